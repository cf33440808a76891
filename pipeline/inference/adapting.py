"""Adapting a deployed model to one wearer."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.common.config import parse
from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings, Recording, class_key
from pipeline.inference.files import as_in_training, columns_for
from pipeline.inference.labeller import Labeller
from pipeline.inference.options import PredictOptions, UnitOptions
from pipeline.inference.units import Conversion
from pipeline.reading.dataset import OwnData
from pipeline.training.adapting import adapted
from pipeline.training.ensemble import EnsemblePredictor, ensemble_of, members_of


class Adaptation(NamedTuple):
    model: Labeller
    seconds: dict[str, float]  # of each class that the wearer labelled
    notices: list[str]


def adapt_to_recordings(
    labeller: Labeller, recordings: Iterable[Recording], findings: Findings, place: str
) -> Adaptation:
    """Adapt to recordings in the model's channels, units and rate. Calibration is dropped."""
    classes, pieces = labeller.description.classes, []
    codes = {class_key(name): code for code, name in enumerate(classes)}
    for recording in recordings:
        table = np.array([*(codes.get(class_key(name), -1) for name in recording.classes), -1])
        labels = table[recording.labels].astype(np.int16)
        for label in np.unique(recording.labels[(labels < 0) & (recording.labels >= 0)]):
            findings.warn(
                "labels that the model lacks, ignored", places=(recording.classes[label],)
            )
        pieces.append((recording.signal, labels))
    counts = sum(np.bincount(labels[labels >= 0], minlength=len(classes)) for _, labels in pieces)
    seconds = {
        classes[code]: float(np.take(counts, code)) / labeller.description.rate_hz
        for code in np.flatnonzero(counts)
    }
    if len(seconds) < 2:
        raise HarError(
            f"{place} labels {', '.join(seconds) or 'none'} of the model's classes, and adapting "
            f"needs two. They are {', '.join(classes)}. A file gives them in a column named "
            "`label`, or through the keys `label`, `labels` or `pattern`."
        )
    members = [adapted(member, pieces) for member in members_of(labeller.predictor)]
    is_ensemble = isinstance(labeller.predictor, EnsemblePredictor)
    predictor = ensemble_of(members) if is_ensemble else members[0]
    model = replace(labeller, predictor=predictor, calibration=None, agreement={})
    return Adaptation(model, seconds, list(map(str, findings)))


def adapt_to_file(
    labeller: Labeller, path: Path, options: Mapping[str, Any], renamed: Mapping[str, str]
) -> Adaptation:
    """`options` are keys of `ingest`. Whoever the files name, they are taken as one wearer's."""
    description, findings = labeller.description, Findings()
    wanted = columns_for(path, description, renamed)
    shared = parse(
        PredictOptions, {k: options[k] for k in options if k in PredictOptions.model_fields}
    )
    found = as_in_training(labeller, path, shared, wanted)
    keys = {"subject_pattern": False, **(labeller.reading["keys"] if found else {}), **options}
    keys = {key: keys[key] for key in keys if key not in UnitOptions.model_fields} | {
        "path": str(path),
        "channels": wanted,
        "rate_hz": description.rate_hz,
        "file_rate_hz": keys.get("file_rate_hz") or keys.get("rate_hz"),
    }
    data = parse(OwnData, keys)
    stated = [channel.unit for channel in data.describe(Path()).channels]
    usual = found.usual_units if found else {}
    conversion = Conversion(labeller.predictor, stated, shared, usual)
    recordings = list(data.read(Path(), findings))
    if recordings:  # judged together, as one alone may be all rest
        edges = np.cumsum([0, *(len(recording.signal) for recording in recordings)])
        signal = np.concatenate([recording.signal for recording in recordings])
        signal = conversion.applied(signal, str(path), np.stack([edges[:-1], edges[1:]], axis=1))
        parts = zip(recordings, np.split(signal, edges[1:-1]), strict=True)
        recordings = [replace(recording, signal=part) for recording, part in parts]
    return adapt_to_recordings(labeller, recordings, findings, str(path))
