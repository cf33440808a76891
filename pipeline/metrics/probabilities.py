"""Measures of class probabilities: how well they rank, and how far they can be believed."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.common.scratch import blocks, joined
from pipeline.metrics.misalignment import run_starts

CALIBRATION_BINS = 15


class Chances(NamedTuple):
    """Runs of samples with one true label and one row of probabilities. Windows make few."""

    truth: np.ndarray
    probabilities: np.ndarray  # (runs, classes)
    lengths: np.ndarray

    @classmethod
    def of(cls, truth: np.ndarray, probabilities: Iterable[np.ndarray]) -> "Chances":
        """From each sample's probabilities, which come a block at a time."""
        parts, done = [], 0
        for block in probabilities:
            rows, labels = block.astype(np.float32), truth[done : (done := done + len(block))]
            starts = run_starts(labels, *rows.T)
            parts.append(cls(labels[starts], rows[starts], np.diff(starts, append=len(rows))))
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence["Chances"]) -> "Chances":
        return cls(*map(joined, zip(*parts, strict=True)))

    def means(self, label: int, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The class's mean probability between each start and stop."""
        edges = np.append(0, self.lengths.cumsum())
        sums = np.append(0, (self.probabilities[:, label] * self.lengths).cumsum())
        return (np.interp(stops, edges, sums) - np.interp(starts, edges, sums)) / (stops - starts)


def _auroc(scores: np.ndarray, positive: np.ndarray, weights: np.ndarray) -> float:
    ranks = np.unique(scores, return_inverse=True)[1]
    positives, negatives = (np.bincount(ranks, weights * side) for side in (positive, ~positive))
    below = negatives.cumsum() - negatives / 2  # a tie counts half
    return float((positives * below).sum() / positives.sum() / negatives.sum())


def probability_measures(chances: Chances) -> dict[str, float]:
    """AUROC is each true class's against the rest, as a mean. Unlabelled samples are left out."""
    truth, probabilities, _ = chances
    weights = np.where(truth >= 0, chances.lengths, 0)
    if not (total := weights.sum()):
        return {}
    squares, gaps, classes = 0.0, np.zeros(CALIBRATION_BINS), probabilities.shape[1]
    for rows in blocks(len(truth)):
        block = probabilities[rows].astype(float)
        errors = block - (truth[rows, None] == np.arange(classes))
        squares += ((errors**2).sum(1) * weights[rows]).sum()
        confidence, right = block.max(1), block.argmax(1) == truth[rows]
        bins = (np.ceil(confidence * CALIBRATION_BINS).astype(int) - 1).clip(0, len(gaps) - 1)
        gaps += np.bincount(bins, (confidence - right) * weights[rows], len(gaps))
    measures = {
        "brier": float(squares / total / (2 if classes == 2 else 1)),  # as scikit-learn scales it
        "calibration_error": float(np.abs(gaps).sum() / total),
    }
    if len(present := np.unique(truth[truth >= 0])) > 1:
        each = [_auroc(probabilities[:, label], truth == label, weights) for label in present]
        measures["auroc"] = float(np.mean(each))
    return measures
