"""The counts from which every metric follows. They add, so any pooling is a sum."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.metrics.alignment import alignment, bout_counts
from pipeline.metrics.classification import (
    classification_metrics,
    confusion_matrix,
    kappa,
    per_class,
)
from pipeline.metrics.events import Events
from pipeline.metrics.misalignment import MEASURES, misalignment_counts, misalignment_metrics


@dataclass(frozen=True)
class Tally:
    confusion: np.ndarray
    misalignment: np.ndarray  # all zero where the labels were not a sequence of samples
    bouts: np.ndarray = field(default_factory=lambda: np.zeros(2, np.int64))  # likewise
    # Of its person. They do not add, so a total has their means, weighted by labelled samples.
    measures: Mapping[str, float] = field(default_factory=dict)
    events: Sequence[Events] = ()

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
        parts, sums = list(tallies), dict[str, tuple[float, int]]()
        for part in parts:
            for name, value in part.measures.items() if (size := int(part.confusion.sum())) else ():
                total, weight = sums.get(name, (0, 0))
                sums[name] = total + value * size, weight + size
        return cls(
            np.sum([part.confusion for part in parts], axis=0),
            np.sum([part.misalignment for part in parts], axis=0),
            np.sum([part.bouts for part in parts], axis=0),
            {name: total / weight for name, (total, weight) in sums.items()},
        )

    def metrics(self, null: int | None) -> dict[str, float]:
        return classification_metrics(self.confusion, null) | misalignment_metrics(
            self.misalignment
        )

    def person_metrics(self, null: int | None) -> dict[str, float]:
        """Means over classes take those that the person performed, so all methods have the same."""
        metrics, scores = self.metrics(null), per_class(self.confusion)
        if (performed := scores.support > 0).any():
            metrics["macro_f"] = float(scores.f[performed].mean())
            metrics["balanced_accuracy"] = float(scores.recall[performed].mean())
        more = {"alignment": alignment(self.bouts), "kappa": kappa(self.confusion)}
        return metrics | {k: v for k, v in more.items() if v is not None} | dict(self.measures)
