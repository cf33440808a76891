"""Decoders that combine the windows covering each sample."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from pipeline.common.config import Duration, in_samples
from pipeline.decoders.base import Context, Decoder, Evidence, nearest_window

SAMPLES_AT_ONCE = 2**13


def means_over_windows(
    evidence: Evidence, samples: int, votes: bool = False
) -> Iterator[np.ndarray]:
    """For each sample, the mean probabilities, or votes, of the windows that cover it.

    They come a few thousand samples at a time. A sample that none covers takes the nearest's.
    """
    classes = evidence.probabilities.shape[1]
    for start in range(0, samples, SAMPLES_AT_ONCE):
        positions = np.arange(start, min(samples, start + SAMPLES_AT_ONCE))
        low, high = np.searchsorted(evidence.starts, [start - evidence.length, positions[-1] + 1])
        near = slice(max(0, low - 1), high + 1)
        starts, values = evidence.starts[near], evidence.probabilities[near]
        first = np.searchsorted(starts, positions - evidence.length, side="right")
        last = np.searchsorted(starts, positions, side="right")
        uncovered = np.flatnonzero(first == last)
        first[uncovered] = nearest_window(
            Evidence(starts, evidence.length, values), positions[uncovered]
        )
        last[uncovered] = first[uncovered] + 1
        running = np.zeros((len(values) + 1, classes))
        np.cumsum(np.eye(classes)[values.argmax(1)] if votes else values, 0, float, running[1:])
        yield (running.take(last, 0) - running.take(first, 0)) / (last - first)[:, None]


def probability_of(labels: np.ndarray, evidence: Evidence) -> np.ndarray:
    """Each sample's label's mean probability, over the windows that cover the sample."""
    if evidence.is_dense:
        windows = nearest_window(evidence, np.arange(len(labels)))
        return evidence.probabilities[windows, labels].astype(np.float32, copy=False)
    probability, done = np.empty(len(labels), np.float32), 0
    for means in means_over_windows(evidence, len(labels)):
        rows = slice(done, done := done + len(means))
        probability[rows] = means[np.arange(len(means)), labels[rows]]
    return probability


def majority_filter(labels: np.ndarray, reach: int) -> np.ndarray:
    """The commonest label within `reach` of each sample. A tie keeps the sample's own."""
    best, best_count = labels.copy(), np.zeros(len(labels), np.int32)
    for label in np.unique(labels):
        has_label = labels == label
        running = np.cumsum(np.pad(has_label, (reach + 1, reach)), dtype=np.int32)
        count = 2 * (running[2 * reach + 1 :] - running[: len(labels)]) + has_label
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
        return np.concatenate([means.argmax(1) for means in means_over_windows(evidence, samples)])


class Vote(Decoder):
    """Each window votes for its likeliest class (Yang et al. 2015). Ties go to the first class."""

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        shares = means_over_windows(evidence, samples, votes=True)
        return np.concatenate([share.argmax(1) for share in shares])


class Smooth(Vote):
    """Voting, then a majority filter (Cao et al. 2012, who advise 60 to 100 samples)."""

    length: Duration = 80

    def reach(self, rate_hz: float, step: int) -> int:
        return in_samples(self.length, rate_hz) // 2

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        votes = super().decode(evidence, samples, context)
        return majority_filter(votes, self.reach(context.rate_hz, step=1))
