"""A user's own metrics: functions of the true and the predicted names of classes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline.common.config import Config, SettingError, parse, under
from pipeline.common.errors import HarError
from pipeline.common.own_code import OwnFunction
from pipeline.metrics.events import Segments

# These name other columns of the tables, or a claim's ratios.
TAKEN = (
    *("study", "dataset", "protocol", "method", "decoder", "seed", "fold", "subject"),
    *("people", "low", "high", "weights", "speed"),
)


class MetricSettings(Config):
    function: Any
    lower_is_better: bool = False


class OwnMetric(NamedTuple):
    function: OwnFunction
    lower_is_better: bool


def parse_metrics(written: Mapping[str, Any]) -> dict[str, OwnMetric]:
    metrics = {}
    for name, given in written.items():
        with under("metrics", name):
            if name in TAKEN:
                raise SettingError("", "the results use this name. Choose another.")
            keys = parse(
                MetricSettings, given if isinstance(given, Mapping) else {"function": given}
            )
            metrics[name] = OwnMetric(OwnFunction.of(keys.function), keys.lower_is_better)
    return metrics


def metric_identities(metrics: Mapping[str, OwnMetric]) -> list[Any]:
    """All that decides their numbers, for a key."""
    return [[k, m.function.name, m.function.version, m.lower_is_better] for k, m in metrics.items()]


def own_measures(
    metrics: Mapping[str, OwnMetric], streams: Sequence[Segments], classes: Sequence[str]
) -> dict[str, float]:
    """Of the labelled samples, in order. One that is not finite is left out, as undefined."""
    if not (metrics and streams):
        return {}
    true, claimed, lengths = map(np.concatenate, zip(*streams, strict=True))
    names, lengths, found = np.array(classes, object), np.where(true >= 0, lengths, 0), {}
    for name, metric in metrics.items() if lengths.any() else ():
        sides = (names[side].repeat(lengths) for side in (true, claimed))
        try:
            found[name] = float(metric.function.call(*sides))
        except Exception as error:  # the user's code may raise anything
            raise HarError(
                f"The metric {name} failed: {type(error).__name__}: {error}\n"
                "It must take two arrays of names, the true and the predicted, and give a number."
            ) from error
    return {name: value for name, value in found.items() if math.isfinite(value)}
