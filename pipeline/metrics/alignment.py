"""How well predictions find the start and the end of each bout of activity."""

import numpy as np

from pipeline.metrics.misalignment import run_starts, segments

SCALE = 10_000  # overlaps are kept as whole numbers, so that they add exactly


def bout_counts(truth: np.ndarray, predicted: np.ndarray, null: int | None) -> np.ndarray:
    """The number of true bouts, and the sum of their overlaps in parts of SCALE.

    A bout's overlap is its intersection over union with the predicted run of its class that fits
    it best. Null is no bout, so always saying Null scores nothing. Unlabelled samples end a run.
    """
    if not len(truth):
        return np.zeros(2, np.int64)
    true, claimed, shared = segments(truth, predicted)
    bouts, runs = run_starts(true), run_starts(claimed)
    bout, run = (
        np.searchsorted(starts, np.arange(len(true)), "right") - 1 for starts in (bouts, runs)
    )
    union = np.add.reduceat(shared, bouts)[bout] + np.add.reduceat(shared, runs)[run] - shared
    best = np.zeros(len(bouts))
    np.maximum.at(best, bout, (true == claimed) * shared / union)
    activities = (true[bouts] >= 0) & (true[bouts] != null)
    return np.array([activities.sum(), round(SCALE * best[activities].sum())], np.int64)


def alignment(counts: np.ndarray) -> float | None:
    """The mean overlap of the bouts, if there are any."""
    return float(counts[1] / counts[0] / SCALE) if counts[0] else None
