"""Time off the body, by the UK Biobank's rule (Doherty et al. 2017, PLoS ONE 12: e0169649).

A device is not worn if, for an hour or more, every axis of its accelerometer has a standard
deviation under 13 mg in each ten seconds.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.datasets.base import Description
from pipeline.datasets.units import factor
from pipeline.scratch import BLOCK

NOT_WORN = "not worn"
STILL_G, EPOCH_SECONDS, LEAST_MINUTES = 0.013, 10, 60.0
BRIDGED_SECONDS, HOUR = 60, 3600


def follows(end: float, start: float) -> bool:
    """Whether no more than a brief dropout, or a change of clocks, lies between two times."""
    return any(abs(start - end - change) <= BRIDGED_SECONDS for change in (0, HOUR, -HOUR))


def accelerometers(description: Description) -> list[int]:
    """The columns that the rule reads, which are none with fewer than three axes."""
    columns = [n for n, c in enumerate(description.channels) if c.modality.endswith("acc")]
    return columns if len(columns) >= 3 else []


def _still(epochs: np.ndarray, units: Sequence[str]) -> np.ndarray:
    """From (epochs, samples, axes). With no unit, 1 g is what a still sensor reads."""
    known = [factor("g", unit) for unit in units]
    felt = np.sqrt(3 * np.square(epochs.mean(1, dtype=np.float64)).mean(1, keepdims=True))
    one_g = felt if None in known else np.array(known, float)
    return (epochs.std(1, dtype=np.float64) <= STILL_G * one_g).all(1)


def _still_runs(signal: np.ndarray, description: Description) -> Iterator[tuple[int, int]]:
    columns, size = accelerometers(description), max(2, round(EPOCH_SECONDS * description.rate_hz))
    units, size = [description.channels[column].unit for column in columns], min(size, len(signal))
    count, at_once, flags = len(signal) // size, max(1, BLOCK // size), []
    for first in range(0, count, at_once):
        rows = signal[first * size : min(count, first + at_once) * size, columns]
        flags.append(_still(rows.reshape(-1, size, len(columns)), units))
    edges = np.flatnonzero(np.diff(np.concatenate(flags), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        yield start * size, len(signal) if stop == count else stop * size


def off_the_body(
    signal: np.ndarray,
    stretches: Sequence[tuple[slice, float]],
    description: Description,
    minutes: float,
) -> list[tuple[int, int]]:
    """Spans of `signal`. Each of its gap-free `stretches` comes with the time of its start."""
    episodes, rate_hz, ended = list[tuple[int, int]](), description.rate_hz, -np.inf
    for samples, origin in stretches if minutes and accelerometers(description) else ():
        for start, stop in _still_runs(signal[samples], description):
            first = samples.start + start
            if episodes and episodes[-1][1] == first and follows(ended, origin):
                first = episodes.pop()[0]
            episodes.append((first, samples.start + stop))
        ended = origin + (samples.stop - samples.start) / rate_hz
    return [(start, stop) for start, stop in episodes if stop - start >= 60 * minutes * rate_hz]
