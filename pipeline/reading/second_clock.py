"""A column of the signal that is another clock, such as a video's, by which labels were made."""

import re
from typing import NamedTuple

import numpy as np

from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import TIME_WORDS, phrase
from pipeline.reading.joining import Take
from pipeline.reading.streams import SensorStream
from pipeline.reading.tables.dates import DAY
from pipeline.reading.tables.members import File
from pipeline.reading.tables.source import ColumnBlock

APART = 0.25  # seconds, by which two clocks must differ for the choice to matter
POINTS_KEPT = 2000  # of each block
NAMED = re.compile(r"\b(video|frames?|media|camera|sync)\b")


class SecondClock(NamedTuple):
    readings: np.ndarray
    seconds: np.ndarray  # on the signal's own clock, at each of them

    def __call__(self, readings: np.ndarray) -> np.ndarray:
        """Beyond its first and last reading, it keeps its mean pace."""
        pace = np.ptp(self.seconds) / np.ptp(self.readings)
        beyond = readings - readings.clip(self.readings[0], self.readings[-1])
        return np.interp(readings, self.readings, self.seconds) + pace * beyond


def _other_clocks(stream: SensorStream) -> list[int]:
    table, time = stream.table, stream.columns.roles.get("time")

    def is_clock(column: int) -> bool:
        is_named = TIME_WORDS.search(table.phrases[column]) or NAMED.search(table.phrases[column])
        return bool(is_named) or table.kind(column) == "moment" or table.roles[column] == "time"

    return [c for c in table.of_kind("moment", "number") if time not in (None, c) and is_clock(c)]


def _clock(
    stream: SensorStream, column: int, take: Take, blocks: list[ColumnBlock]
) -> SecondClock | None:
    """None unless it rises with the signal's time."""
    if not stream.clock or not stream.clock.unit:
        return None
    times, readings = (
        np.concatenate([stream.table.values(block, c) for block in blocks])
        for c in (stream.columns.roles["time"], column)
    )
    first_day = stream.columns.first_day
    seconds = times * stream.clock.unit if first_day is None else (times - first_day) * DAY
    kept = np.isfinite(readings) & (seconds >= take.start) & (seconds <= take.end)
    steps = np.diff(readings[kept], prepend=-np.inf)
    if (steps < 0).any() or np.count_nonzero(steps) < 2 or not np.ptp(seconds[kept]):
        return None
    return SecondClock(readings[kept][steps > 0], seconds[kept][steps > 0])


def doubt_clock(
    labels: File,
    written: np.ndarray,
    edges: np.ndarray,
    stream: SensorStream,
    take: Take,
    findings: Findings,
) -> None:
    """Another clock may fit the labels as well as their `edges` do, and place them elsewhere."""
    table, known = stream.table, np.isfinite(written)
    for column in _other_clocks(stream):
        if not (other := _clock(stream, column, take, [table.sample])):
            continue
        there = np.where(known, other(np.where(known, written, 0)), take.end)
        covered, usual = take.covers(there).sum(), take.covers(edges).sum()
        least = max(0.9 * np.diff(there, axis=0).sum(), 0.9 * usual, 0.02 * (take.end - take.start))
        # A clock from the first rows is extrapolated, and may drift.
        apart = np.abs(there - edges)[known] > APART + 0.002 * np.abs(there - take.start)[known]
        if covered < least or not apart.any():
            continue
        name, time = table.names[column], table.names[stream.columns.roles["time"]]
        what = (
            f"the labels fit the clock '{name}' as well as '{time}', or better; set `label_clock` "
            "to the one that they were made by"
        )
        cures: list[Cure] = [{"label_clock": name}, {"label_clock": time}]
        if usual < 0.9 * covered:
            raise HarError(f"{labels}: {what}.", cures=cures)
        is_likelier = covered > usual + APART or NAMED.search(phrase(name))
        findings.warn(what, places=(labels.name,), cures=cures if is_likelier else cures[::-1])


def named_clock(stream: SensorStream, name: str, take: Take) -> SecondClock:
    """From all the table's rows, so that it follows any drift."""
    table, blocks = stream.table, []
    column = table.find(name, "label_clock")
    for block in table.blocks(Findings()):
        ticks = np.flatnonzero(np.diff(table.values(block, column), prepend=np.nan) != 0)
        blocks.append(block.take(ticks[:: 1 + len(ticks) // POINTS_KEPT]))
    if (clock := _clock(stream, column, take, blocks)) is None:
        raise HarError(
            f"{table.path}: `label_clock`: '{name}' does not rise with the signal's time."
        )
    return clock
