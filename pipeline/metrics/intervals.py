"""Intervals from independent units, which are subjects or repetitions and never windows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline.metrics.tally import Tally

MIN_UNITS = 3
CONFIDENCE = 0.95
Metric = Callable[[Tally], float | None]


class Estimate(NamedTuple):
    value: float
    margin: float | None  # half the interval's width; none if the units are too few
    units: int


def _margin(standard_error: float, units: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(units - 1, (1 + CONFIDENCE) / 2) * standard_error)


def mean_estimate(values: list[float]) -> Estimate:
    count = len(values)
    margin = _margin(np.std(values, ddof=1) / count**0.5, count) if count >= MIN_UNITS else None
    return Estimate(float(np.mean(values)), margin, count)


def _leaving_out(tallies: list[Tally], metric: Metric) -> np.ndarray:
    """The pooled metric, and then the same without each unit in turn."""
    total = Tally.total(tallies)
    rests = (
        Tally(total.confusion - t.confusion, total.misalignment - t.misalignment) for t in tallies
    )
    return np.array([metric(tally) for tally in (total, *rests)], float)


def pooled_estimate(
    metric: Metric, tallies: dict[str, Tally], less: dict[str, Tally] | None = None
) -> Estimate | None:
    """A pooled metric or, with `less`, a paired difference, with a jackknife t interval."""
    units = [unit for unit in tallies if less is None or unit in less]
    if not units:
        return None
    values = _leaving_out([tallies[unit] for unit in units], metric)
    if less is not None:
        values -= _leaving_out([less[unit] for unit in units], metric)
    if np.isnan(values[0]):
        return None
    count, margin = len(units), None
    if count >= MIN_UNITS and np.isfinite(values).all():
        margin = _margin(((count - 1) * values[1:].var()) ** 0.5, count)
    return Estimate(float(values[0]), margin, count)
