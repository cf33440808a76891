"""A saved model with its decoder: a recording in, a label and a confidence for each sample out."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.config import parse
from pipeline.datasets.base import Description
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.catalog import decoder_settings, parse_decoder
from pipeline.decoders.voting import probability_of
from pipeline.errors import HarError
from pipeline.files import atomic_folder, copy_files, write_json
from pipeline.inference.calibration import CALIBRATION, Calibration
from pipeline.saved_code import source_of
from pipeline.training.loading import load_predictor
from pipeline.training.predictor import Predictor
from pipeline.training.saving import CODE, FACTS, model_folder, predictor_files

DECODER = "decoder.json"


class Labels(NamedTuple):
    codes: np.ndarray  # indices into `classes`
    confidence: np.ndarray  # the label's probability, calibrated if `har train` made the model
    classes: tuple[str, ...]

    @property
    def names(self) -> np.ndarray:
        return np.array(self.classes, object)[self.codes]


@dataclass(frozen=True)
class Labeller:
    predictor: Predictor
    decoder: Decoder
    context: Context
    calibration: Calibration | None = None

    @classmethod
    def load(cls, folder: Path, decoder: Mapping[str, Any] | None = None) -> "Labeller":
        predictor, context = load_predictor(folder)
        if decoder is None:
            stored = folder / DECODER
            decoder = (
                json.loads(stored.read_bytes()) if stored.is_file() else {"decoder": "average"}
            )
        options = dict(decoder)  # a calibration holds for one decoder, so it is kept with that
        line = options.pop(CALIBRATION, None)
        return cls(predictor, parse_decoder(options), context, line and parse(Calibration, line))

    def save(self, folder: Path) -> None:
        is_model = (model_folder(folder) / FACTS).is_file()
        if folder.exists() and not is_model and (folder.is_file() or any(folder.iterdir())):
            raise HarError(f"{folder} exists, and is not a saved model. Choose another folder.")
        line = {CALIBRATION: self.calibration.model_dump()} if self.calibration else {}
        with atomic_folder(folder) as scratch:
            for name, content in predictor_files(self.predictor, self.context).items():
                (scratch / name).write_bytes(content)
            write_json(scratch / DECODER, decoder_settings(self.decoder) | line)
            copy_files(source_of(type(self.predictor.method.model)), scratch / CODE)

    @property
    def description(self) -> Description:
        return self.predictor.description

    def checked(self, signal: np.ndarray) -> np.ndarray:
        signal = np.asarray(signal, np.float32)
        names = [channel.name for channel in self.description.channels]
        if signal.ndim != 2 or signal.shape[1] != len(names):
            raise HarError(
                f"Expected a row of {', '.join(names)} for each sample, not {signal.shape}."
            )
        if not np.isfinite(signal).all():
            row, column = np.argwhere(~np.isfinite(signal))[0]
            raise HarError(f"Sample {row} has no finite value for '{names[column]}'. Fill it in.")
        return signal

    def label(self, signal: np.ndarray) -> Labels:
        """Label one recording of (samples, channels), evenly sampled at the model's rate."""
        signal = self.checked(signal)
        if not len(signal):
            return Labels(np.empty(0, np.int64), np.empty(0, np.float32), self.description.classes)
        return self.decode(self.predictor.evidence(signal), len(signal))

    def decode(self, evidence: Evidence, samples: int) -> Labels:
        codes = self.decoder.decode(evidence, samples, self.context)
        confidence = probability_of(codes, evidence)
        if self.calibration:
            confidence = self.calibration(confidence)
        return Labels(codes, confidence, self.description.classes)
