"""Finished cells on disk, each in a folder named by its hash."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.datasets.base import Record
from pipeline.decoders.base import Context, Evidence
from pipeline.errors import HarError
from pipeline.files import atomic_folder, read_versioned_json

FORMAT_VERSION = 1
FACTS, EVIDENCE, MODEL = "cell.json", "evidence.npz", "model"


class CellFacts(Record):
    settings: dict[str, Any]  # of the candidate that was kept
    chosen: int
    curve: list[dict[str, float]]
    weights: int | None
    train_accuracy: float
    started: float
    fit_seconds: float
    unit_seconds: dict[str, float]  # to label each subject or repetition
    test_samples: int
    device: str
    precision: str
    node: str  # where it ran, with any GPUs that it held

    @property
    def predict_seconds(self) -> float:
        return sum(self.unit_seconds.values())

    @property
    def validation_macro_f(self) -> float:
        return max(point["validation_macro_f"] for point in self.curve)


def evidence_arrays(evidence: list[Evidence], context: Context) -> dict[str, Any]:
    return {
        "counts": [len(span.starts) for span in evidence],
        "starts": np.concatenate([span.starts for span in evidence]),
        "length": evidence[0].length,
        "probabilities": np.concatenate([span.probabilities for span in evidence]),
        "rate_hz": context.rate_hz,
        "priors": context.priors,
        "transitions": context.transitions,
    }


@dataclass(frozen=True)
class CellStore:
    root: Path

    def __contains__(self, key: str) -> bool:
        return (self.root / key / FACTS).is_file()

    def put(self, key: str, files: Mapping[str, bytes]) -> None:
        with atomic_folder(self.root / key) as scratch:
            (scratch / MODEL).mkdir()
            for name, content in files.items():
                (scratch / name).write_bytes(content)

    def model(self, key: str) -> Path:
        return self.root / key / MODEL

    def _cure(self, key: str) -> str:
        return f"Delete {self.root / key} and run again to recompute it."

    def facts(self, key: str) -> CellFacts:
        document = read_versioned_json(self.root / key / FACTS, FORMAT_VERSION, self._cure(key))
        return CellFacts.model_validate(document)

    def evidence(self, key: str) -> tuple[list[Evidence], Context]:
        """The evidence for each test span, and what decoders may know of the training data."""
        path = self.root / key / EVIDENCE
        try:
            with np.load(path) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise HarError(f"{path} is damaged ({error}). {self._cure(key)}") from None
        cuts = np.cumsum(arrays["counts"])[:-1]
        spans = zip(*(np.split(arrays[k], cuts) for k in ("starts", "probabilities")), strict=True)
        evidence = [Evidence(starts, int(arrays["length"]), rows) for starts, rows in spans]
        return evidence, Context(float(arrays["rate_hz"]), arrays["priors"], arrays["transitions"])
