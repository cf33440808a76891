"""Metrics of a confusion matrix. Matrices add, so pooling folds is a sum."""

import math
from typing import NamedTuple

import numpy as np

from pipeline.common.scratch import blocks


class PerClass(NamedTuple):
    precision: np.ndarray
    recall: np.ndarray
    f: np.ndarray
    support: np.ndarray


def confusion_matrix(truth: np.ndarray, predicted: np.ndarray, classes: int) -> np.ndarray:
    """Counts by (true, predicted) class. Unlabelled samples, which are negative, are left out."""
    counts = np.zeros(classes**2, np.int64)
    for rows in blocks(len(truth)):
        labelled = truth[rows] >= 0
        pairs = truth[rows][labelled].astype(np.int64) * classes + predicted[rows][labelled]
        counts += np.bincount(pairs, minlength=classes**2)
    return counts.reshape(classes, classes)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    # A dot product's last digit depends on the CPU, and published scores must not.
    return math.fsum(values * weights) / weights.sum()


def per_class(confusion: np.ndarray) -> PerClass:
    hits, true, claimed = np.diag(confusion), confusion.sum(1), confusion.sum(0)
    f = _ratio(2 * hits, true + claimed)
    return PerClass(_ratio(hits, claimed), _ratio(hits, true), f, true)


def classification_metrics(confusion: np.ndarray, null: int | None = None) -> dict[str, float]:
    """Every metric that is defined for this matrix, as a fraction.

    Like scikit-learn's, the means over classes leave out a class that is neither true nor
    predicted anywhere. With two classes, the positive one is the one that is not Null.
    """
    total = confusion.sum()
    if total == 0:
        return {}
    scores = per_class(confusion)
    occurs = (confusion.sum(0) + confusion.sum(1)) > 0
    accuracy = np.trace(confusion) / total
    metrics = {
        "accuracy": accuracy,
        "macro_f": scores.f[occurs].mean(),
        "weighted_f": _weighted_mean(scores.f, scores.support),
        # Each error is one class's false negative and another's false positive.
        "mean_binary_accuracy": 1 - 2 * (1 - accuracy) / occurs.sum(),
    }
    activity = scores.support * (np.arange(len(confusion)) != null)
    if activity.any():
        metrics["weighted_f_no_null"] = _weighted_mean(scores.f, activity)
    if len(confusion) == 2:
        negative = 0 if null is None else null
        for name, label in (("sensitivity", 1 - negative), ("specificity", negative)):
            if scores.support[label]:
                metrics[name] = scores.recall[label]
    return {name: float(value) for name, value in metrics.items()}


def kappa(confusion: np.ndarray) -> float | None:
    """Cohen's, unless chance alone would agree on every sample."""
    total = int(confusion.sum())
    pairs = zip(confusion.sum(0).tolist(), confusion.sum(1).tolist(), strict=True)
    chance = sum(claimed * true for claimed, true in pairs)
    if chance == total**2:
        return None
    return (total * int(np.trace(confusion)) - chance) / (total**2 - chance)
