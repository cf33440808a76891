"""From a label's probability to how often such labels are right, on people who gave no data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import Record

CALIBRATION = "calibration"  # its key among a saved decoder's settings
EDGES = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)  # between the bands of confidence
SUREST = 1 - 1e-4
PULL = 1e-4  # towards leaving probabilities as they are, which settles a fit with no errors in it


class Outcomes(NamedTuple):
    """For each labelled sample, the model's confidence and whether it was right."""

    confidence: np.ndarray
    right: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _log_odds(probability: np.ndarray) -> np.ndarray:
    probability = probability.astype(float).clip(1 - SUREST, SUREST)
    return np.log(probability / (1 - probability))


class Calibration(Record):
    """A straight line in log odds (Platt 1999). It keeps the order of confidences."""

    slope: float = 1
    intercept: float = 0

    def __call__(self, probability: np.ndarray) -> np.ndarray:
        scores = self.slope * _log_odds(probability) + self.intercept
        return (0.5 + 0.5 * np.tanh(scores / 2)).astype(np.float32)

    @classmethod
    def fitted(cls, outcomes: Outcomes) -> "Calibration":
        from scipy.optimize import minimize
        from scipy.special import expit

        odds = _log_odds(outcomes.confidence)
        inputs = np.stack([odds, np.ones_like(odds)], axis=1)

        def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
            scores, moved = inputs @ line, line - (1, 0)
            value = np.mean(np.logaddexp(0, scores) - scores * outcomes.right)
            gradient = (expit(scores) - outcomes.right) @ inputs / len(inputs)
            return value + PULL * moved @ moved, gradient + 2 * PULL * moved

        slope, intercept = minimize(loss, [1, 0], jac=True, bounds=[(0.01, None), (None, None)]).x
        return cls(slope=slope, intercept=intercept)


class Band(Record):
    share: float  # of the samples
    confidence: float
    accuracy: float


def bands(outcomes: Outcomes) -> list[Band]:
    places = np.digitize(outcomes.confidence, EDGES)
    return [
        Band(
            share=in_bin.mean(),
            confidence=outcomes.confidence[in_bin].mean(dtype=float),
            accuracy=outcomes.right[in_bin].mean(),
        )
        for in_bin in (places == place for place in np.unique(places))
    ]


def calibration_error(found: Sequence[Band]) -> float:
    """The mean gap between confidence and accuracy."""
    return sum(band.share * abs(band.confidence - band.accuracy) for band in found)


class Reliability(Record):
    """Each unit's confidence, as calibrated on the other units alone, against the truth."""

    units: int  # people or, failing those, repetitions
    bands: list[Band]
    error: float
    uncalibrated_error: float


def reliability(units: Sequence[Outcomes], groups: int = 10) -> Reliability | None:
    """None for a lone unit, which leaves nobody to check on."""
    if (groups := min(groups, len(units))) < 2:
        return None
    parts, checked = [Outcomes.joined(units[first::groups]) for first in range(groups)], []
    for place, part in enumerate(parts):
        calibration = Calibration.fitted(Outcomes.joined(parts[:place] + parts[place + 1 :]))
        checked.append(Outcomes(calibration(part.confidence), part.right))
    after, before = bands(Outcomes.joined(checked)), bands(Outcomes.joined(units))
    return Reliability(
        units=len(units),
        bands=after,
        error=calibration_error(after),
        uncalibrated_error=calibration_error(before),
    )
