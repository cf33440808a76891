"""Time off the body, by the UK Biobank's rule (Doherty et al. 2017, PLoS ONE 12: e0169649).

A device is not worn if, for an hour or more, every axis of its accelerometer has a standard
deviation under 13 mg in each ten seconds.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.common.errors import HarError
from pipeline.common.scratch import BLOCK
from pipeline.datasets.base import Description
from pipeline.datasets.sizes import Sensor, gravity_unit, sensors, size_of
from pipeline.datasets.units import GRAVITY, factor

NOT_WORN = "not worn"
STILL_G, EPOCH_SECONDS, LEAST_MINUTES = 0.013, 10, 60.0
BRIDGED_SECONDS, HOUR = 60, 3600
COUNTS_IN_G = (100, 16_384)  # the range of mg and of sensors' signed counts
MOST_OFFSET_G = 32  # the length of the offset of unsigned counts, in a sensor of ±16 g
Span = tuple[int, int]


class OneG(NamedTuple):
    """The least and the most that one g may be, for each of some columns."""

    columns: list[int]
    least: np.ndarray
    most: np.ndarray


def follows(end: float, start: float) -> bool:
    """Whether no more than a brief dropout, or a change of clocks, lies between two times."""
    return any(abs(start - end - change) <= BRIDGED_SECONDS for change in (0, HOUR, -HOUR))


def accelerometers(description: Description) -> list[Sensor]:
    """The accelerometers that wear time is judged by. With under three axes in all, none."""
    found = [sensor for sensor in sensors(description.channels) if sensor.modality.endswith("acc")]
    return found if sum(len(sensor.columns) for sensor in found) >= 3 else []


def _shown_g(epochs: np.ndarray, sensor: Sensor) -> tuple[float, float]:
    """With no unit, one g is what a still sensor reads, unless that is nothing or has an offset."""
    if not (size := size_of(epochs, sensor)) or not size.gravity:
        return COUNTS_IN_G if size and size.high > COUNTS_IN_G[0] else (1.0, GRAVITY)
    is_signed = (epochs[:, :, sensor.columns] < 0).any()
    if is_signed or gravity_unit(size.gravity) in ("g", "m/s²"):
        return size.gravity, size.gravity
    return size.gravity / MOST_OFFSET_G, size.gravity


def one_g_in(
    epochs: np.ndarray, description: Description, units: Sequence[str], given: float | None
) -> OneG:
    columns, bounds = list[int](), list[tuple[float, float]]()
    for sensor in accelerometers(description):
        for column in sensor.columns:
            known = given or factor("g", units[column])
            bounds.append((known, known) if known else _shown_g(epochs, sensor))
        columns += sensor.columns
    return OneG(columns, *np.reshape(bounds, (-1, 2)).T)


def _still_runs(
    signal: np.ndarray, columns: list[int], one_g: np.ndarray, rate_hz: float
) -> Iterator[Span]:
    size = min(len(signal), max(2, round(EPOCH_SECONDS * rate_hz)))
    count, at_once, flags = len(signal) // size, max(1, BLOCK // size), []
    for first in range(0, count, at_once):
        rows = signal[first * size : min(count, first + at_once) * size, columns]
        spread = rows.reshape(-1, size, len(columns)).std(1, dtype=np.float64)
        flags.append((spread <= STILL_G * one_g).all(1))
    edges = np.flatnonzero(np.diff(np.concatenate(flags), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        yield start * size, len(signal) if stop == count else stop * size


def off_the_body(
    signal: np.ndarray,
    stretches: Sequence[tuple[slice, float]],
    rate_hz: float,
    one_g: OneG,
    minutes: float,
    place: str,
) -> list[Span]:
    """Spans of `signal`. Each of its gap-free `stretches` comes with the time of its start."""

    def episodes(size: np.ndarray) -> list[Span]:
        found, ended = list[Span](), -np.inf
        for samples, origin in stretches:
            for start, stop in _still_runs(signal[samples], one_g.columns, size, rate_hz):
                first = samples.start + start
                if found and found[-1][1] == first and follows(ended, origin):
                    first = found.pop()[0]
                found.append((first, samples.start + stop))
            ended = origin + (samples.stop - samples.start) / rate_hz
        return [(start, stop) for start, stop in found if stop - start >= 60 * minutes * rate_hz]

    possible = episodes(one_g.most) if minutes and one_g.columns else []
    if not possible or (one_g.least == one_g.most).all():
        return possible
    certain = episodes(one_g.least)
    if np.diff(certain).sum() < 0.95 * np.diff(possible).sum():
        raise HarError(
            f"{place} has {np.diff(possible).sum() / rate_hz / 60:.3g} minutes in which the device "
            "may be off the body. That depends on the size of one g, which the file does not show. "
            "Set its unit, as in `file_units: {acc: m/s²}`, or its counts in one g, as in "
            "`one_g: 64`. Or pass --not-worn-minutes 0, and no time is marked."
        )
    return certain
