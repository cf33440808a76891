"""A session's rows, kept in a scratch file so that its length does not decide the memory needed."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, NamedTuple

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Findings
from pipeline.datasets.resampling import longest_step, stray_stamps
from pipeline.reading.cells import Arrays, Vocabularies, convert, filled_down, groups
from pipeline.reading.clock import Clock, as_packets, timed_clock
from pipeline.reading.columns import MOST_DEVICES
from pipeline.reading.options import ReadingOptions
from pipeline.reading.sessions import Session, SessionPart
from pipeline.reading.streams import ROWS_TIMED, times_for_rate
from pipeline.reading.tables.source import ColumnBlock
from pipeline.reading.tables.table import texts

VALUES_AT_ONCE = 2**21
BYTES_IN_MEMORY = 2**24
KINDS = (np.int64, np.float64, np.float32, np.int32)  # of the fields of `SampleRows`
OWNERS = ("subject", "recording")


class SampleRows(NamedTuple):
    lines: np.ndarray
    seconds: np.ndarray
    signal: np.ndarray  # NaN where a value is missing
    labels: np.ndarray

    def take(self, which: np.ndarray | slice) -> "SampleRows":
        return SampleRows(*(array[which] for array in self))

    @staticmethod
    def joined(parts: "list[SampleRows]") -> "SampleRows":
        return SampleRows(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


@dataclass
class Track:
    """The rows of one stream that have the same subject and recording."""

    owners: dict[str, int]  # codes, by role
    width: int
    scratch: IO[bytes]
    extents: list[tuple[int, int]] = field(default_factory=list)  # where rows lie, and how many
    start: float = np.inf
    end: float = -np.inf
    falls: int = 0  # of the time, from one row to the next

    def __len__(self) -> int:
        return sum(count for _, count in self.extents)

    def append(self, rows: SampleRows) -> None:
        self.extents.append((self.scratch.seek(0, 2), len(rows.lines)))
        for array, kind in zip(rows, KINDS, strict=True):
            self.scratch.write(np.ascontiguousarray(array, kind).data)
        self.start = min(self.start, rows.seconds.min())
        self.end = max(self.end, rows.seconds.max())
        self.falls += int((np.diff(rows.seconds) < 0).sum())

    def _load(self, offset: int, count: int) -> SampleRows:
        self.scratch.seek(offset)
        shapes = (count,), (count,), (count, self.width), (count,)
        rows = SampleRows(
            *(np.empty(shape, kind) for shape, kind in zip(shapes, KINDS, strict=True))
        )
        for array in rows:
            self.scratch.readinto(array.data)  # type: ignore[attr-defined]
        return rows

    def chunks(self) -> Iterator[SampleRows]:
        """Some rows at a time. Rows that are not in time order come all at once, to be sorted."""
        most = np.inf if self.falls > len(self) / 4 else VALUES_AT_ONCE // (self.width + 3)
        held, count = list[SampleRows](), 0
        for extent in self.extents:
            if count >= most:
                rows = SampleRows.joined(held)
                # Rows that share a stamp stay together, to be spread evenly.
                cut = int(np.flatnonzero(np.diff(rows.seconds, prepend=np.inf))[-1]) or count
                held, count = [rows.take(slice(cut, None))], count - cut
                yield rows.take(slice(cut))
            held.append(self._load(*extent))
            count += extent[1]
        yield SampleRows.joined(held)


def _alternates(signal: np.ndarray) -> bool:
    """Whether rows are far more like those a few further on than like their neighbours."""
    if len(signal := signal[:5000][np.isfinite(signal[:5000]).all(1)]) < 100:
        return False
    steps = [np.abs(signal[lag:] - signal[:-lag]).mean() for lag in range(1, 7)]
    return bool(steps[0] > 5 * min(steps[1:]))


class Loaded:
    """A part of a session, once all its rows have been added."""

    def __init__(self, part: SessionPart, scratch: IO[bytes], findings: Findings) -> None:
        self.part, self.table, self.clock = part, part.stream.table, part.clock
        self._scratch, self._findings = scratch, findings
        self._tracks: dict[tuple[int, ...], Track] = {}
        self._above = dict.fromkeys(OWNERS, UNLABELLED)
        self._count, self._counter, self._turn = -1, np.nan, 0
        self.rows = self.last_line = 0  # that it had in its file
        self.is_shuffled_by_sensor = False
        self._ids = {column: set[str]() for column in part.columns.ids}
        self._filled = np.zeros(len(part.places), bool)

    def _counted(self, arrays: Arrays) -> np.ndarray:
        """Each row's number among the samples that the sensor took, lost ones included."""
        steps = np.ones(len(arrays["lines"]))
        if (counter := arrays.get("counter")) is not None:
            rises = np.diff(counter, prepend=self._counter)
            steps, self._counter = np.where(rises > 0, rises, 1), counter[-1]  # it may wrap
            what = "rows before which the counter shows missing samples"
            self.table.note(self._findings, what, arrays["lines"][steps > 1])
        numbers = self._count + np.cumsum(steps)
        self._count = numbers[-1]
        return numbers

    def add(self, arrays: Arrays) -> None:
        lines, clock = arrays["lines"], self.clock
        if not len(lines):
            return
        roles, before = [role for role in OWNERS if role in arrays], dict(self._above)
        for role in roles:
            empty = lines[arrays[role] == UNLABELLED]
            self.table.note(self._findings, f"rows given the {role} above", empty)
            arrays[role] = filled_down(arrays[role], self._above[role])
            self._above[role] = arrays[role][-1]
        if clock.unit is None:
            seconds = clock.origin + self._counted(arrays) / clock.rate_hz
        else:
            seconds = as_packets(arrays["time"] * clock.unit, clock.burst)
        labels = arrays.get("label", np.full(len(lines), UNLABELLED))
        rows = SampleRows(lines, seconds, arrays["signal"], labels)
        self._filled |= ~np.isnan(rows.signal).all(0)
        for group in groups(arrays, timed=clock.unit is not None):
            owners = {role: int(arrays[role][group[0]]) for role in roles}
            self._turn += clock.unit is None and any(before[r] != owners[r] for r in roles)
            before |= owners
            new = Track(owners, len(self.part.places), self._scratch)
            track = self._tracks.setdefault((self._turn, *owners.values()), new)
            of_group = rows.take(group) if roles else rows
            if (stray := stray_stamps(of_group.seconds, longest_step(clock.rate_hz, 0.25))).any():
                what = "rows dropped for a lone time far out of line"
                self.table.note(self._findings, what, of_group.lines[stray])
            track.append(of_group.take(~stray) if stray.any() else of_group)

    def watch(self, block: ColumnBlock) -> None:
        self.rows, self.last_line = self.rows + len(block.lines), int(block.lines[-1])
        for column, seen in self._ids.items():
            if len(seen) <= MOST_DEVICES:
                seen.update(filter(None, texts(block.columns[column].unique()[:MOST_DEVICES])))

    def finish(self, options: ReadingOptions) -> None:
        for channel, filled in zip(self.part.columns.channels.values(), self._filled, strict=True):
            if not filled:
                raise HarError(
                    f"{self.table.path}: the column '{channel.name}' holds no number. Leave it "
                    "out by listing the others under `channels`."
                )
        self.tracks = [self._tracks[key] for key in sorted(self._tracks)]
        for column in (c for c, seen in self._ids.items() if len(seen) > len(self.tracks)):
            name = self.table.names[column]
            keys = [*(self.table.names[key] for key in self.part.columns.keys), name]
            self._findings.warn(
                f"'{name}' changes within a recording; if it names sensors that were worn "
                f"together, set `sensor: [{', '.join(keys)}]`; if takes, `recording: {name}`",
                places=(self.table.path.name,),
                cures=[{"sensor": keys}, {"recording": name}],
            )
        rows = next(max(self.tracks, key=len).chunks()).take(slice(ROWS_TIMED))
        self.is_shuffled_by_sensor = _alternates(rows.signal)
        if self.clock.unit is not None:  # now that the longest track is known
            times = times_for_rate(rows.seconds, rows.signal)
            clock: Clock | None = timed_clock(self.table, times, 1.0, options, self._findings)
            self.clock = replace(self.clock, rate_hz=(clock or self.clock).rate_hz)
        if self.clock.burst:
            what = "rows that arrived in bursts were spread evenly"
            self._findings.add(what, places=(self.table.path.name,))


@contextmanager
def loaded(
    session: Session,
    options: ReadingOptions,
    names: Vocabularies,
    findings: Findings,
    on_lead: Callable[[ColumnBlock], None] = lambda block: None,
) -> Iterator[list[Loaded]]:
    """Each of the session's parts. A table that holds several is still read once."""
    with tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY) as scratch:
        parts, by_table = [Loaded(p, scratch, findings) for p in session.parts], defaultdict(list)
        for part in parts:
            by_table[part.table].append(part)
        for table, of_table in by_table.items():
            for block in table.blocks(findings):
                for part in of_table:
                    share = part.part.stream.share.of(table, block)
                    if len(share.lines):
                        if part is parts[0]:
                            on_lead(share)
                        part.watch(share)
                        part.add(convert(table, share, part.part.columns, names, findings))
        for part in parts:
            part.finish(options)
        yield parts
