"""Decoders that combine the windows covering each sample."""

from typing import ClassVar

import numpy as np

from pipeline.config import Duration, in_samples
from pipeline.decoders.base import Context, Decoder, Evidence, nearest_window


def mean_over_windows(evidence: Evidence, values: np.ndarray, samples: int) -> np.ndarray:
    """For each sample, the mean of `values` over the windows that cover it.

    A sample that none covers takes the nearest window's.
    """
    positions = np.arange(samples)
    first = np.searchsorted(evidence.starts, positions - evidence.length, side="right")
    last = np.searchsorted(evidence.starts, positions, side="right")
    uncovered = np.flatnonzero(first == last)
    first[uncovered] = nearest_window(evidence, uncovered)
    last[uncovered] = first[uncovered] + 1
    running = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, dtype=np.float64, out=running[1:])
    return (running[last] - running[first]) / (last - first)[:, None]


def majority_filter(labels: np.ndarray, reach: int) -> np.ndarray:
    """The commonest label within `reach` of each sample. A tie keeps the sample's own."""
    best, best_count = labels.copy(), np.zeros(len(labels), np.int32)
    for label in np.unique(labels):
        own = labels == label
        running = np.cumsum(np.pad(own, (reach + 1, reach)), dtype=np.int32)
        count = 2 * (running[2 * reach + 1 :] - running[: len(labels)]) + own
        best[count > best_count] = label
        np.maximum(best_count, count, out=best_count)
    return best


class Nearest(Decoder):
    """The likeliest class of the window whose centre is closest."""

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        return evidence.probabilities.argmax(1)[nearest_window(evidence, np.arange(samples))]


class Undecoded(Nearest):
    """Each window's likeliest class, scored by window."""

    level: ClassVar[str] = "window"


class Average(Decoder):
    """The class with the highest mean probability over the windows that cover a sample."""

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        return mean_over_windows(evidence, evidence.probabilities, samples).argmax(1)


class Vote(Decoder):
    """Each window votes for its likeliest class (Yang et al. 2015). Ties go to the first class."""

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        ballots = np.eye(evidence.probabilities.shape[1])[evidence.probabilities.argmax(1)]
        return mean_over_windows(evidence, ballots, samples).argmax(1)


class Smooth(Vote):
    """Voting, then a majority filter (Cao et al. 2012, who advise 60 to 100 samples)."""

    length: Duration = 80

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        votes = super().decode(evidence, samples, context)
        return majority_filter(votes, in_samples(self.length, context.rate_hz) // 2)
