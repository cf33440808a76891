"""Spans of samples."""

import numpy as np

from pipeline.datasets.base import UNLABELLED

# Rows of [start, stop), in order. No span crosses the end of a recording.
Spans = np.ndarray


def lengths(spans: Spans) -> np.ndarray:
    return spans[:, 1] - spans[:, 0]


def owners(spans: Spans, positions: np.ndarray) -> np.ndarray:
    """For each position, the last span that starts at or before it."""
    return np.searchsorted(spans[:, 0], positions, side="right") - 1


def union(spans: Spans) -> Spans:
    """Merge spans that overlap. Spans that only touch may be of two recordings, and stay apart."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] >= reach[:-1]
    return np.stack([spans[np.append(True, apart), 0], reach[np.append(apart, True)]], axis=1)


def bouts(labels: np.ndarray, spans: Spans) -> Spans:
    """The parts of `spans` that each keep to one class."""
    parts = [spans[:0]]
    for start, stop in spans:
        changes = start + 1 + np.flatnonzero(np.diff(labels[start:stop]))
        parts.append(np.stack([np.append(start, changes), np.append(changes, stop)], axis=1))
    found = np.concatenate(parts)
    return found[labels[found[:, 0]] != UNLABELLED]


def outside(spans: Spans, others: Spans) -> Spans:
    """The parts of `spans` that lie in none of `others`. In each, no two overlap."""
    edges = np.unique(np.concatenate([spans, others]))
    pieces = np.stack([edges[:-1], edges[1:]], axis=1)
    return pieces[starts_in(pieces, spans) & ~starts_in(pieces, others)]


def starts_in(spans: Spans, others: Spans) -> np.ndarray:
    """Whether each of `spans` starts in one of `others`, of which no two overlap."""
    stops = np.append(others[:, 1], 0)  # the last is for those before all the others
    return spans[:, 0] < stops[owners(others, spans[:, 0])]
