"""The counts from which every metric follows. They add, so any pooling is a sum."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pipeline.metrics.alignment import bout_counts
from pipeline.metrics.classification import classification_metrics, confusion_matrix
from pipeline.metrics.misalignment import MEASURES, misalignment_counts, misalignment_metrics


@dataclass(frozen=True)
class Tally:
    confusion: np.ndarray
    misalignment: np.ndarray  # all zero where the labels were not a sequence of samples
    bouts: np.ndarray = field(default_factory=lambda: np.zeros(2, np.int64))  # likewise

    @classmethod
    def of_samples(
        cls, truth: np.ndarray, predicted: np.ndarray, classes: int, null: int | None
    ) -> "Tally":
        counts = misalignment_counts(truth, predicted, null)
        return cls(
            confusion_matrix(truth, predicted, classes), counts, bout_counts(truth, predicted, null)
        )

    @classmethod
    def of_windows(cls, truth: np.ndarray, predicted: np.ndarray, classes: int) -> "Tally":
        return cls(confusion_matrix(truth, predicted, classes), np.zeros(len(MEASURES), np.int64))

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        parts = list(tallies)
        return cls(
            np.sum([part.confusion for part in parts], axis=0),
            np.sum([part.misalignment for part in parts], axis=0),
            np.sum([part.bouts for part in parts], axis=0),
        )

    def metrics(self, null: int | None) -> dict[str, float]:
        return classification_metrics(self.confusion, null) | misalignment_metrics(
            self.misalignment
        )
