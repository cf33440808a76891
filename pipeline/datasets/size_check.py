"""Whether a signal's values are of the size that a model was trained on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import Channel
from pipeline.datasets.sizes import FAR, Sensor, Size, gravity_unit, sensors
from pipeline.datasets.units import factor, unit_of

# The least ratios that are too much. g for m/s² is 9.8, and deg/s for rad/s is 57.
GRAVITY_FAR, ACCELERATION_FAR, OTHERS_FAR = 2.5, 4, 8
STILLER, ROTATION_SMALLER = 3, 20
# For small values and for large ones.
LIKELY_UNITS = {"acc": ("g", "m/s²"), "gyro": ("rad/s", "deg/s"), "mag": ("gauss", "µT")}


class TrainingSizes(NamedTuple):
    """What a model stores of its training data."""

    channels: Sequence[Channel]
    power: np.ndarray  # each channel's mean square
    sizes: np.ndarray  # for each channel, its sensor's Size. Zeros if the model is too old

    def stored_size(self, sensor: Sensor) -> Size | None:
        size = Size(*self.sizes[sensor.columns[0]].tolist())
        return size if size.high else None

    def by_sensor(self) -> dict[Sensor, Size]:
        return {each: size for each in sensors(self.channels) if (size := self.stored_size(each))}

    def size(self, sensor: Sensor, seen: Size) -> Size:
        """With only its power, the bounds are wide, and it had gravity if `seen` has."""
        if size := self.stored_size(sensor):
            return size
        usual = float(np.sqrt(self.power[list(sensor.columns)].sum()))
        one_g = factor("g", unit_of(self.channels[sensor.columns[0]])) or 0.0
        low = 0.6 * usual if usual > 0.8 * one_g else 0.0  # too small for gravity, it may be still
        mean = usual if seen.gravity else 0.0
        return Size(mean, mean, 1.6 * usual, low, low, 3 * usual, 0.0, 0.0)


class Mismatch(NamedTuple):
    sensor: Sensor
    ratio: float  # of the values to those in training
    trained: Size
    seen: Size

    def likely_units(self, times: float) -> tuple[str, str]:
        """Of the values before they were multiplied by `times`, and of those in training."""
        kind = "acc" if self.sensor.may_feel_gravity else self.sensor.modality
        small, large = LIKELY_UNITS.get(kind, ("UNIT", "UNIT"))
        ours, theirs = (large, small) if self.ratio > 1 else (small, large)
        if not self.sensor.may_feel_gravity:
            return ours, theirs
        ours = gravity_unit(self.seen.gravity / times) or ours
        return ours, gravity_unit(self.trained.gravity) or theirs

    def described(self, others: str) -> str:
        """`others` names the values that were `trained` on."""
        text = f"the {self.sensor.name} values are {self.ratio:.2g} times the size of {others}"
        if self.sensor.may_feel_gravity and self.seen.gravity and not self.trained.gravity:
            return f"{text}. They seem to hold gravity, and those do not"
        if self.sensor.may_feel_gravity and self.trained.gravity and not self.seen.gravity:
            return f"{text}. They seem to lack gravity, and those hold it"
        return text


def gravity_ratio(trained: Size, seen: Size) -> float | None:
    """Of `seen` to `trained`, if gravity shows that they are not alike."""
    if GRAVITY_FAR * seen.low < trained.gravity:
        return seen.low / trained.gravity
    if seen.gravity > (FAR * trained.gravity or GRAVITY_FAR * trained.high_mean):
        return seen.gravity / (trained.gravity or trained.high)
    return None


def _motion_ratio(
    sensor: Sensor, trained: Size, seen: Size, moved: float, is_whole: bool
) -> float | None:
    """`moved` is how much the accelerometers move, as a share of what they did in training."""
    ratio, is_acc = seen.high / trained.high, sensor.may_feel_gravity or sensor.modality == "acc"
    if ratio > (ACCELERATION_FAR if is_acc else OTHERS_FAR):
        return ratio
    if sensor.modality == "gyro":  # reads next to nothing at rest, whatever its unit
        is_small = moved > 0.2 and ROTATION_SMALLER * ratio < min(moved, 1)
    else:
        is_small = is_whole and sensor.modality in ("acc", "mag")
        is_small &= STILLER * seen.high < trained.least
    return ratio if is_small else None


def mismatches(
    trained: TrainingSizes,
    sizes: Mapping[Sensor, Size],
    has_unit: Sequence[bool],
    is_whole: bool = True,
) -> list[Mismatch]:
    """`has_unit` marks the channels that are known to be in the model's unit.

    Motion may then be of any size, but an accelerometer's gravity must still agree. A part of a
    recording, which is not `is_whole`, may be stiller than anything in training.
    """
    sized = [(sensor, trained.size(sensor, seen), seen) for sensor, seen in sizes.items()]
    sized = [(sensor, learnt, seen) for sensor, learnt, seen in sized if learnt.high]
    acc = [
        (learnt, seen) for s, learnt, seen in sized if s.modality == "acc" and learnt.high_motion
    ]
    moved = min((seen.lasting_motion / learnt.high_motion for learnt, seen in acc), default=0.0)
    found = []
    for sensor, learnt, seen in sized:
        is_known, ratio = all(has_unit[column] for column in sensor.columns), None
        if sensor.may_feel_gravity and (sensor.modality == "acc" or not is_known):
            ratio = gravity_ratio(learnt, seen)
            is_known |= bool(learnt.gravity and seen.gravity)
        if ratio is None and not is_known:
            ratio = _motion_ratio(sensor, learnt, seen, moved, is_whole)
        if ratio is not None:
            found.append(Mismatch(sensor, ratio, learnt, seen))
    return found
