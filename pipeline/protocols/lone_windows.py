"""Unseen subjects, tested on windows that hold one activity and are each judged alone.

This is the protocol of WHAR Arena (arXiv 2606.13194).
"""

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.protocols.unseen import unseen_subject
from pipeline.windows.data import Spans, WindowedData


def _stretches(data: WindowedData, spans: Spans) -> Spans:
    """The parts of `spans` that keep one label for at least a window."""
    parts = [spans[:0]]
    for start, stop in spans:
        changes = start + 1 + np.flatnonzero(np.diff(data.labels[start:stop]))
        parts.append(np.stack([np.append(start, changes), np.append(changes, stop)], axis=1))
    found = np.concatenate(parts)
    long_enough = np.diff(found).ravel() >= data.windowing.length
    return found[long_enough & (data.labels[found[:, 0]] != UNLABELLED)]


def lone_windows(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """Test windows overlap by half, from each stretch's start, whatever step training takes."""
    length, folds = data.windowing.length, []
    for fold in unseen_subject(data, splitting):
        sides = [_stretches(data, side) for side in (fold.train, fold.validation, fold.test)]
        if not all(map(len, sides)):
            raise Unsuitable(f"some subjects never keep to one activity for {length} samples")
        train, validation, test = sides
        starts = np.concatenate(
            [np.arange(a, b - length + 1, max(1, length // 2)) for a, b in test]
        )
        owners = np.searchsorted(fold.test[:, 0], starts, side="right") - 1
        units = tuple(fold.test_units[owner] for owner in owners)
        windows = starts[:, None] + [0, length]
        folds.append(Fold(fold.name, train, validation, windows, units, sequential=False))
    return folds
