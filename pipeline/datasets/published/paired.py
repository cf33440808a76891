"""One activity, from an accelerometer's rows and a gyroscope's that share a clock."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.datasets.base import Description, Findings, Recording
from pipeline.datasets.resampling import resampled, sampled, stretches

MAX_GAP_SECONDS = 1.0  # shorter stalls of a sensor are common, and are bridged


class Readings(NamedTuple):
    ticks: np.ndarray  # whole nanoseconds
    values: np.ndarray


def joined(
    acc: Readings, gyro: Readings, within_ms: int, findings: Findings, name: str
) -> Readings:
    """At the accelerometer's times, where the gyroscope has a row that near."""
    order = np.argsort(gyro.ticks, kind="stable")
    ticks, wanted = gyro.ticks[order] - acc.ticks[0], acc.ticks - acc.ticks[0]
    turning, nearest = sampled(ticks, gyro.values[order], wanted)
    near = np.abs(ticks[nearest] - wanted) <= within_ms * 10**6
    if lost := int((~near).sum()):
        findings.add("rows with no gyroscope's row beside them, dropped", lost, (name,))
    return Readings(wanted[near], np.hstack([acc.values, turning], dtype=np.float32)[near])


def recordings(
    rows: Readings,
    file_hz: float,
    label: int,
    place: tuple[str, str],
    data: Description,
    findings: Findings,
) -> Iterator[Recording]:
    """Evenly sampled at the dataset's rate. `place` is a name and a subject."""
    name, subject = place
    findings.census.add(rows.values, np.full(len(rows.values), label), data.classes)

    def note(what: str, found: np.ndarray) -> None:
        if len(found):
            findings.add(what, len(found), (name,))

    for stretch in stretches(rows.ticks / 1e9, rows.values, file_hz, MAX_GAP_SECONDS, note):
        signal = resampled(stretch, file_hz, data.rate_hz).signal
        labels = np.full(len(signal), label, np.int16)
        yield Recording(f"{name}:{stretch.rows[0] + 1}", subject, signal, labels, data.classes)
