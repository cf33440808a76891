"""Telling whose recording this is.

Names prove nothing, as every dataset has a person `1`. So a person is known by a mark of their
signal: the order, by size, of a few values along one channel of one recording. Names, labels, units
and other people do not change it. Resampling, filtering or cutting that recording does.
"""

import numpy as np

# Saved models and pasted winners rest on these very numbers.
VALUES, FEWEST_TURNS = 32, 6
WEIGHTS = np.cumprod(np.full(VALUES, 0x9E3779B97F4A7C15, np.uint64))  # of a polynomial hash
NO_MARK = 0


def channel_marks(signal: np.ndarray) -> np.ndarray:
    """One for each channel. A channel that hardly turns could be anyone's, and has none."""
    values = signal[len(signal) * np.arange(VALUES) // VALUES]
    steps = np.diff(values, axis=0)
    turns = np.minimum((steps > 0).sum(0), (steps < 0).sum(0))
    hashes = WEIGHTS @ values.argsort(0, kind="stable").astype(np.uint64)
    return np.where(turns >= FEWEST_TURNS, hashes >> np.uint64(16), NO_MARK)


def marks_of(signal: np.ndarray) -> tuple[int, ...]:
    return tuple(mark for mark in channel_marks(signal).tolist() if mark != NO_MARK)


def mark_word(mark: int) -> str:
    return f"p{mark:012x}"  # YAML would take some bare digits for a number
