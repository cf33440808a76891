"""Dimensions of a model's search space, as params.yaml would write them."""

from typing import Any

from pipeline.common.config import as_seconds
from pipeline.datasets.base import Description

Written = dict[str, Any]
USUAL_LOWEST_HZ = 20


def linear(low: float, high: float) -> Written:
    """Of integers, if both ends are."""
    return {"low": low, "high": high}


def logarithmic(low: float, high: float) -> Written:
    return {"low": low, "high": high, "log": True}


def odd(low: int, high: int) -> Written:
    return {"low": low, "high": high, "step": 2}


def around(usual: int, least: float, most: float) -> Written:
    """Integers from `least` to `most` times the usual one, so that cost follows the method's."""
    return logarithmic(max(1, round(least * usual)), max(1, round(most * usual)))


def seconds(low: float, high: float) -> Written:
    return {"low": as_seconds(low), "high": as_seconds(high), "log": True}


def window(low: float, high: float, data: Description) -> Written:
    """In seconds. Slow data gets longer windows, which hold enough samples for any kernel."""
    stretch = max(1, USUAL_LOWEST_HZ / data.rate_hz)
    return {"window": {"length": seconds(low * stretch, high * stretch)}}


def learning_rate(low: float, high: float) -> Written:
    return {"training": {"learning_rate": logarithmic(low, high)}}
