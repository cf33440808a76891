"""Where windows start, and which label each one takes."""

from dataclasses import dataclass

import numpy as np

from pipeline.common.config import Config, Duration, SettingError, in_samples
from pipeline.common.scratch import BLOCK
from pipeline.datasets.base import UNLABELLED


@dataclass(frozen=True)
class Windowing:
    length: int
    step: int

    def starts(self, samples: int) -> np.ndarray:
        """Starts at every step, and one more flush with the end so that no sample is left out."""
        last = samples - self.length
        if last < 0:
            return np.empty(0, np.int64)
        return np.append(np.arange(0, last, self.step), last)


class WindowSettings(Config):
    length: Duration
    step: Duration

    def at(self, rate_hz: float) -> Windowing:
        length, step = in_samples(self.length, rate_hz), in_samples(self.step, rate_hz)
        if step > length:
            raise SettingError(
                "step", f"{step} samples would skip data between windows. Valid: 1 to {length}."
            )
        return Windowing(length, step)


def majority_labels(
    labels: np.ndarray, starts: np.ndarray, length: int, sparse: bool = False
) -> np.ndarray:
    """The commonest label of each window. A tie goes to the earlier class, and to any class
    over UNLABELLED. Where labels are `sparse`, one labelled sample beats any number of others."""
    if not len(starts):
        return np.empty(0, np.int16)
    pieces = []
    for some in np.split(starts, np.flatnonzero(np.diff(starts // BLOCK)) + 1):
        low = some.min()
        pieces.append(_majority(labels[low : some.max() + length], some - low, length, sparse))
    return np.concatenate(pieces)


def _majority(labels: np.ndarray, starts: np.ndarray, length: int, sparse: bool) -> np.ndarray:
    best = np.full(len(starts), UNLABELLED, np.int16)
    best_count = np.zeros(len(starts), np.int32)
    running = np.zeros(len(labels) + 1, np.int32)
    classes = range(int(labels.max(initial=0)) + 1)
    for label in classes if sparse else [*classes, UNLABELLED]:
        np.cumsum(labels == label, out=running[1:])
        count = running[starts + length] - running[starts]
        best[count > best_count] = label
        np.maximum(best_count, count, out=best_count)
    return best
