"""Windows that hold one activity and are each judged alone, as published benchmarks have them."""

from dataclasses import replace

import numpy as np

from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.protocols.unseen import unseen_subject
from pipeline.windows.data import WindowedData
from pipeline.windows.spans import Spans, bouts, lengths, owners


def _long_bouts(data: WindowedData, fold: Fold) -> list[Spans]:
    length = data.windowing.length
    sides = [bouts(data.labels, side) for side in (fold.train, fold.validation, fold.test)]
    sides = [side[lengths(side) >= length] for side in sides]
    if not all(map(len, sides)):
        raise Unsuitable(f"some subjects never keep to one activity for {length} samples")
    return sides


def _tested_on(fold: Fold, train: Spans, validation: Spans, test: Spans) -> Fold:
    units = tuple(fold.test_units[owner] for owner in owners(fold.test, test[:, 0]))
    return replace(
        fold, train=train, validation=validation, test=test, test_units=units, sequential=False
    )


def lone_windows(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """WHAR Arena's (arXiv 2606.13194): unseen subjects, on test windows that overlap by half."""
    length, folds = data.windowing.length, []
    for fold in unseen_subject(data, splitting):
        train, validation, test = _long_bouts(data, fold)
        starts = [np.arange(a, b - length + 1, max(1, length // 2)) for a, b in test]
        windows = np.concatenate(starts)[:, None] + [0, length]
        folds.append(_tested_on(fold, train, validation, windows))
    return folds


def _balanced(starts: np.ndarray, labels: np.ndarray, seed: int) -> np.ndarray:
    rng, (classes, counts) = np.random.default_rng(seed), np.unique(labels, return_counts=True)
    kept = [rng.choice(starts[labels == label], counts.min(), replace=False) for label in classes]
    return np.sort(np.concatenate(kept))


def as_lone_windows(data: WindowedData, fold: Fold, splitting: Splitting) -> Fold:
    """On every side, only the windows that hold one activity."""
    sides, (length, step) = [], (data.windowing.length, data.windowing.step)
    for side in _long_bouts(data, fold):
        starts = data.windows(side).starts.astype(np.int64)
        # A recording's last window ends flush with it, and so mostly repeats the one before.
        into = starts - data.recording_spans[data.recording_at(starts), 0]
        if not len(starts := starts[into % step == 0]):
            raise Unsuitable("some subjects have no window that holds one activity")
        if splitting.balanced:
            starts = _balanced(starts, data.labels[starts], splitting.seed)
        sides.append(starts[:, None] + [0, length])
    return _tested_on(fold, *sides)
