"""A saved model with its decoder: a recording in, a label and a confidence for each sample out."""

import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from pipeline.common.config import SettingError, parse
from pipeline.common.errors import HarError
from pipeline.common.files import (
    atomic_folder,
    copy_files,
    digest,
    file_sha256,
    files_in,
    write_json,
    write_text,
)
from pipeline.common.own_code import package_version
from pipeline.common.progress import notice
from pipeline.common.saved_code import source_of
from pipeline.common.scratch import Spool
from pipeline.datasets.base import Dataset, Description
from pipeline.datasets.catalog import DATASETS
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.blocks import margin_for, with_margins
from pipeline.decoders.catalog import DECODERS, decoder_settings, own_decoders, parse_decoder
from pipeline.decoders.duration import outdated
from pipeline.decoders.voting import means_over_windows, probability_of
from pipeline.inference.calibration import CALIBRATION, Calibration
from pipeline.inference.signals import model_signal
from pipeline.models.catalog import MODELS
from pipeline.models.scikit_learn import ScikitLearn
from pipeline.nn.features import FEATURES
from pipeline.training.ensemble import AnyPredictor, EnsemblePredictor, members_of
from pipeline.training.fitted_on import FITTED_ON, fitted_on
from pipeline.training.loading import load_any_predictor, load_predictor
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.saving import (
    CODE,
    CURE,
    FACTS,
    FEATURES_CODE,
    SavedModel,
    code_folder,
    member_folder,
    member_folders,
    model_folder,
    predictor_files,
)

DECODER, DECODER_CODE, AGREEMENT = "decoder.json", "decoder", "agreement.json"
READING, READER_CODE = "reading.json", "reader"


def _stored(path: Path, default: dict[str, Any]) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes())) if path.is_file() else default
    except (ValueError, TypeError) as error:
        raise HarError(f"{path} is damaged ({error}). {CURE}") from None


def check_replaceable(folder: Path) -> None:
    is_model = (model_folder(folder) / FACTS).is_file()
    if folder.exists() and not is_model and (folder.is_file() or any(folder.iterdir())):
        raise HarError(f"{folder} exists, and is not a saved model. Choose another name.")


def brought_code(folder: Path) -> list[tuple[str, Path | None]]:
    """The user's classes that a saved model names, each with any folder of its source."""
    saved, reader = SavedModel.read(folder), _stored(folder / READING, {}).get("reader")
    found: list[tuple[str, Path | None]] = []
    if members := member_folders(folder):
        found += [code for member in members for code in brought_code(member)]
    elif saved.model_name not in MODELS.paths:
        found.append((saved.model_name, code_folder(folder)))
    if saved.model_name == "sklearn":  # its parts are imported from wherever they are found
        found += [(path, None) for path in saved.settings.get("code", ())]
    if (features := saved.settings.get("features", "raw")) not in list(FEATURES):
        found.append((features, folder / FEATURES_CODE))
    decoder = _stored(folder / DECODER, {})
    for name in own_decoders(decoder):  # only the decoder itself is saved with its source
        found.append((name, folder / DECODER_CODE if name == decoder["decoder"] else None))
    if reader and reader not in DATASETS.paths:
        found.append((reader, folder / READER_CODE))
    return found


def _source(part: Any) -> dict[str, Path]:
    """The user's files for a class or a function, which loading must be able to find by name."""
    if not (name := getattr(part, "__qualname__", repr(part))).isidentifier():
        raise HarError(
            f"{name.rpartition('.')[2]} is defined inside a function or a class, or has no name, "
            "so loading could not find it. Define it at the top level, and fit it again."
        )
    return {} if package_version(part) else source_of(part)


def save_code(folder: Path, method: Method | None, decoder: Decoder | None) -> None:
    """The source of the user's own features and decoder, if they have any."""
    if method and method.own_features:
        copy_files(_source(method.own_features.call), folder / FEATURES_CODE)
    if decoder and DECODERS.name_of(type(decoder)) not in DECODERS.paths:
        copy_files(_source(type(decoder)), folder / DECODER_CODE)


class Labels(NamedTuple):
    codes: np.ndarray  # indices into `classes`
    confidence: np.ndarray  # the label's probability, calibrated if `har train` made the model
    classes: tuple[str, ...]

    @property
    def names(self) -> np.ndarray:
        return np.array(self.classes, object)[self.codes]


@dataclass(frozen=True, repr=False)
class Labeller:
    """A fitted model, from `api.fit` or `api.load_model`. It labels one recording at a time.

    >>> names, probabilities = model.predict(signal), model.predict_proba(signal)
    >>> likeliest = model.classes_[probabilities.argmax(1)]
    """

    predictor: AnyPredictor
    decoder: Decoder
    context: Context
    calibration: Calibration | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)  # how its training files were read
    reader: type[Dataset] | None = None  # the user's own, if they needed one
    digest: str = ""  # of the files that it was loaded from
    fitted_on: str = ""  # the marks of the people whom it has seen
    # By class: how its method's minutes agreed with the truth on held-out people, from `har train`.
    agreement: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path, decoder: Mapping[str, Any] | None = None) -> "Labeller":
        predictor, context = load_any_predictor(folder)
        options = dict(decoder or _stored(folder / DECODER, {"decoder": "average"}))
        line = options.pop(CALIBRATION, None)  # it holds for one decoder, so is kept with that
        code = folder / DECODER_CODE if not decoder and (folder / DECODER_CODE).is_dir() else None
        try:
            parts = (
                parse_decoder({"decoder": None} | options, code),
                line and parse(Calibration, line),
            )
        except SettingError as error:
            if decoder:
                raise
            raise HarError(f"{folder / DECODER} is damaged ({error.problem}) {CURE}") from None
        reading, reader = _stored(folder / READING, {}), None
        if name := reading.get("reader"):
            reader = DATASETS.load(name, "reader", saved=folder / READER_CODE)
        files = digest({name: file_sha256(path) for name, path in files_in(folder).items()})
        is_dense = isinstance(predictor, Predictor) and predictor.method.dense
        step = 1 if is_dense else predictor.windowing.step
        if text := outdated(parts[0], context, step):
            notice(text)
        facts = files, fitted_on(folder), {} if decoder else _stored(folder / AGREEMENT, {})
        return cls(predictor, parts[0], context, parts[1], reading, reader, *facts)

    def save(self, folder: Path) -> None:
        check_replaceable(folder)
        for kind in (type(member.method.model) for member in members_of(self.predictor)):
            if "." in kind.__qualname__:
                raise HarError(
                    f"{kind.__name__} is defined inside a function or a class, where loading could "
                    "not find it. Define it at the top level, and fit it again."
                )
        line = {CALIBRATION: self.calibration.model_dump()} if self.calibration else {}
        with atomic_folder(folder) as scratch:
            self._write(self.predictor, scratch)
            write_json(scratch / DECODER, decoder_settings(self.decoder) | line)
            save_code(scratch, None, self.decoder)
            if self.agreement:
                write_json(scratch / AGREEMENT, self.agreement)
            if self.reading:
                write_json(scratch / READING, self.reading)
            if self.reader:
                copy_files(source_of(self.reader), scratch / READER_CODE)

    def _write(self, predictor: AnyPredictor, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in predictor_files(predictor, self.context).items():
            (folder / name).write_bytes(content)
        if self.fitted_on:
            write_text(folder / FITTED_ON, self.fitted_on)
        if isinstance(predictor, EnsemblePredictor):
            for number, member in enumerate(predictor.members):
                self._write(member, member_folder(folder, number))
            return
        save_code(folder, predictor.method, None)
        if source := source_of(type(predictor.method.model)):
            copy_files(source, folder / CODE)
            with torch.random.fork_rng([]):
                load_predictor(folder)  # its files may have been edited since it was fitted

    @property
    def description(self) -> Description:
        return self.predictor.description

    @property
    def classes_(self) -> np.ndarray:
        """The names of the classes, in the order of `predict_proba`'s columns."""
        return np.array(self.description.classes, object)

    def __repr__(self) -> str:
        predictor, data = self.predictor, self.description
        if isinstance(predictor, EnsemblePredictor):
            name = f"an ensemble of {len(predictor.members)}"
        elif isinstance(model := predictor.method.model, ScikitLearn):
            name = model.title
        else:
            name = predictor.method.model_name
        return (
            f"<Labeller: {name}, decoder {decoder_settings(self.decoder)['decoder']}, "
            f"{len(data.channels)} channels at {data.rate_hz:g} Hz, {len(data.classes)} classes>"
        )

    def predict(self, signal: Any, **units: Mapping[str, str]) -> np.ndarray:
        """The name of each sample's class, after decoding. The arguments are those of `label`.

        >>> names = model.predict(signal)
        """
        return self.label(signal, **units).names

    def predict_proba(self, signal: Any, **units: Mapping[str, str]) -> np.ndarray:
        """Probabilities of (samples, classes): the mean over the windows that cover each sample.

        These are what the decoder is given, so one that smooths may not pick a row's largest.

        >>> by_class = dict(zip(model.classes_, model.predict_proba(signal).T))
        """
        values, windowing = model_signal(signal, self.predictor, units), self.predictor.windowing
        rows = Spool(np.float32)
        rows.append(np.empty((0, len(self.description.classes))))
        for wide, block in with_margins(len(values), 2 * windowing.length, windowing.step):
            means = means_over_windows(self._evidence(values, wide), wide.stop - wide.start)
            rows.append(np.concatenate(list(means))[block])
        return rows.array()

    def label(self, signal: Any, **units: Mapping[str, str]) -> Labels:
        """Label one recording of (samples, channels), evenly sampled at the model's rate.

        A frame's columns are taken by name. `units` are `file_units` and `units`, as for a file.

        >>> labels = model.label(signal)
        >>> sure = labels.names[labels.confidence > 0.9]
        """
        return self.label_checked(model_signal(signal, self.predictor, units))

    def label_checked(self, signal: np.ndarray) -> Labels:
        """Label a signal that is already finite float32, in the model's channels and units."""
        if not len(signal):
            return Labels(np.empty(0, np.int64), np.empty(0, np.float32), self.description.classes)
        codes, confidence, windowing = Spool(np.int64), Spool(np.float32), self.predictor.windowing
        margin = margin_for(self.decoder, self.description.rate_hz, *astuple(windowing))
        for wide, block in with_margins(len(signal), margin, windowing.step):
            labels = self.decode(self._evidence(signal, wide), wide.stop - wide.start)
            codes.append(labels.codes[block])
            confidence.append(labels.confidence[block])
        return Labels(codes.array(), confidence.array(), self.description.classes)

    def _evidence(self, signal: np.ndarray, rows: slice) -> Evidence:
        if isinstance(self.predictor, EnsemblePredictor):  # no one step suits all its members
            return self.predictor.evidence(signal, rows)
        return self.predictor.evidence(signal[rows])

    def decode(self, evidence: Evidence, samples: int) -> Labels:
        codes = self.decoder.checked_labels(evidence, samples, self.context)
        confidence = probability_of(codes, evidence)
        if self.calibration:
            confidence = self.calibration(confidence)
        return Labels(codes, confidence, self.description.classes)
