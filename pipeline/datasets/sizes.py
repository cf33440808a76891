"""How large each sensor's values are. Where no unit is stated, this is all that shows one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import Channel
from pipeline.datasets.units import GRAVITY

EPOCH_SECONDS, MOST_EPOCHS = 2, 1000
FAR = 5  # times another's gravity; g for m/s² is 9.8, and running adds to what a sensor feels
LEAST_GRAVITY, LEAST_OF_MOTION = 0.5, 0.05  # in any unit, and as a share of the high motion
ONE_G = {"g": 1.0, "m/s²": GRAVITY, "mg": 1000.0}
NO_GRAVITY = re.compile("gyro|mag|orientation|quat|e[cem]g")


class Sensor(NamedTuple):
    name: str  # as `file_units` takes it
    modality: str
    columns: tuple[int, ...]

    @property
    def may_feel_gravity(self) -> bool:
        """Unnamed columns may be an accelerometer's too."""
        return len(self.columns) >= 3 and not NO_GRAVITY.search(self.modality)


class Size(NamedTuple):
    """Percentiles of the length of a sensor's vector, over its epochs.

    Real files hold some nonsense, as while a device starts or is shaken, so gravity is judged
    from the middle ones.
    """

    low_mean: float  # of an epoch's mean, which is about gravity if the signal holds that
    usual_mean: float
    high_mean: float
    least: float  # of an epoch's root mean square
    low: float
    high: float
    lasting_motion: float  # of the root mean square about an epoch's mean
    high_motion: float

    @property
    def gravity(self) -> float:
        """One g, or 0 if the mean is not always there. Motion lengthens both of its bounds."""
        is_steady = self.low_mean > max(self.low, self.usual_mean) / 3
        one_g = min(self.low, self.high_mean)
        # Without gravity, a still sensor's bias is steady too, but small.
        is_bias = one_g < max(LEAST_GRAVITY, LEAST_OF_MOTION * self.high_motion)
        return one_g if is_steady and not is_bias else 0.0


def sensors(channels: Sequence[Channel]) -> list[Sensor]:
    """Channels of one modality and position, whose names differ only in their axes."""
    groups = defaultdict(list)
    for column, channel in enumerate(channels):
        axis = re.fullmatch(r"(.+)_[xyz]", channel.name)
        groups[channel.modality, channel.position, axis[1] if axis else ""].append(column)
    modalities = [modality for modality, *_ in groups]
    return [
        Sensor(
            stem if stem and modalities.count(modality) > 1 else modality, modality, tuple(columns)
        )
        for (modality, _, stem), columns in groups.items()
    ]


def epochs_of(signal: np.ndarray, rate_hz: float, spans: np.ndarray | None = None) -> np.ndarray:
    """(epochs, samples, channels), spread over the rows [start, stop) of `spans`, or over all."""
    spans = np.array([[0, len(signal)]]) if spans is None else spans
    lengths = spans[:, 1] - spans[:, 0]
    length = max(1, min(lengths.max(initial=0), epoch_length(rate_hz)))
    before = np.cumsum([0, *lengths // length])
    numbers = np.linspace(0, before[-1] - 1, min(before[-1], MOST_EPOCHS)).astype(np.int64)
    owners = np.searchsorted(before, numbers, side="right") - 1
    starts = spans[owners, 0] + (numbers - before[owners]) * length
    return signal[starts[:, None] + np.arange(length)]


def epoch_length(rate_hz: float) -> int:
    return max(4, round(EPOCH_SECONDS * rate_hz))


def size_of(epochs: np.ndarray, sensor: Sensor) -> Size | None:
    """None if it has no values. Loggers write rows of zeros where they have none."""
    readings = epochs[:, :, sensor.columns].astype(np.float64)
    readings = readings[
        np.isfinite(readings).all((1, 2)) & (readings.any(2).sum(1) > readings.shape[1] / 2)
    ]
    if not len(readings):
        return None
    means = np.linalg.norm(readings.mean(1), axis=1)
    lengths, motion = np.sqrt(np.square(readings).mean(1).sum(1)), np.sqrt(readings.var(1).sum(1))
    found = [*np.percentile(means, [10, 50, 99]), *np.percentile(lengths, [2, 25, 99])]
    return Size(*map(float, [*found, *np.percentile(motion, [75, 99])]))


def sizes_of(epochs: np.ndarray, channels: Sequence[Channel]) -> dict[Sensor, Size]:
    return {sensor: size for sensor in sensors(channels) if (size := size_of(epochs, sensor))}


def gravity_unit(gravity: float) -> str | None:
    """The unit in which one g is about that large."""
    return next((unit for unit, one in ONE_G.items() if 0.6 < gravity / one < 1.8), None)


def felt_gravity(
    signal: np.ndarray, channels: Sequence[Channel], rate_hz: float
) -> dict[str, float]:
    """One g in the signal's own unit, for each accelerometer that shows it."""
    if len(signal) < epoch_length(rate_hz) / 2:
        return {}
    return {
        sensor.name: size.gravity
        for sensor, size in sizes_of(epochs_of(signal, rate_hz), channels).items()
        if sensor.modality == "acc" and sensor.may_feel_gravity and size.gravity
    }


def gravities_disagree(one: float, other: float) -> bool:
    """Whether two values of `felt_gravity` are in different units."""
    return max(one, other) > FAR * min(one, other)
