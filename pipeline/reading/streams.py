"""A stream is some channels on one clock. All said of one here comes from its first rows."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import Channel, Findings
from pipeline.datasets.resampling import rounded_rate, without_copies
from pipeline.reading.cells import Arrays, convert, filled_down, groups, vocabularies
from pipeline.reading.clock import Clock, counted_clock, stated_unit, time_unit, timed_clock
from pipeline.reading.columns import Columns, channel_of, find_columns
from pipeline.reading.finding import FoundFile
from pipeline.reading.options import ReadingOptions
from pipeline.reading.paths import Naming, naming
from pipeline.reading.spreading import Share, shares
from pipeline.reading.tables.dates import YEAR_2001
from pipeline.reading.tables.sensors import is_motion, sensor_in, sensor_of_unit
from pipeline.reading.tables.source import ColumnBlock
from pipeline.reading.tables.table import DataTable, texts

# A heading that gives an axis at most, and leaves the sensor to the file's name.
BARE = re.compile(
    r"(?:axis_?|val(?:ue)?_?)?([xyzw])(?:_?(?:axis|val|value))?(?:_(?:m?g|m?dps|m_s\w*|\w+_s|ut))?"
)
NAMELESS = re.compile(r"column_\d+|val(ue)?s?_?\d*")
ROWS_TIMED = 200_000


@dataclass(eq=False)
class SensorStream:
    found: FoundFile
    table: DataTable
    share: Share
    fields: dict[str, str]  # from `pattern`
    naming: Naming
    notes: Findings  # which count only if the stream is used
    clock: Clock | None = None
    doubt: HarError | None = None  # why it has no clock
    refusal: HarError | None = None  # it lacks a column that a key names
    rows: int = 0
    is_whole: bool = False  # its first rows are all that it has
    edges: tuple[float, float] = (0, 0)  # of its first rows, in the time column's unit
    step: float = 0
    labels: tuple[str, ...] = ()  # the first two that its cells name
    owners: set[str] = field(default_factory=set)  # subjects and recordings that its cells name

    @property
    def columns(self) -> Columns:
        return self.share.columns

    @property
    def channels(self) -> list[Channel]:
        return list(self.columns.channels.values())

    @property
    def is_bare(self) -> bool:
        return all(BARE.fullmatch(c.name) or NAMELESS.fullmatch(c.name) for c in self.channels[:3])

    @property
    def sensor(self) -> str:
        """From its rows' type or its file's name, unless its own headings say otherwise."""
        named, channels = self.share.sensor or self.naming.sensor, self.channels
        if self.share.sensor or not channels:
            return named
        if self.is_bare:
            has_axes = any(BARE.fullmatch(channel.name) for channel in channels)
            named = named if is_motion(named) or not has_axes else ""
            of_unit = sensor_of_unit(channels[0].unit)
            is_in_g = of_unit == "acc" and named in ("gravity", "mag")  # or in gauss
            return named if is_in_g or of_unit in named.split("_") else of_unit or named
        kinds = {sensor_in(channel.name) or channel.modality for channel in channels}
        words = {word for sensor in kinds for word in sensor.split("_")}
        fits = words & set(named.split("_")) or named == "gravity" or not any(map(is_motion, kinds))
        return named if fits and not {"acc", "gyro"} <= words else ""

    @property
    def position(self) -> str:
        return self.share.position or self.naming.position

    @property
    def is_motion(self) -> bool:
        if self.is_bare and self.sensor:
            return is_motion(self.sensor)
        return is_motion(self.sensor) or any(
            is_motion(channel.modality) or is_motion(sensor_in(channel.name))
            for channel in self.channels
        )

    @property
    def span(self) -> tuple[float, float]:
        """In seconds. The end is not known of a file longer than its first rows."""
        if self.clock is None:
            return 0, 0
        if self.clock.unit is None:
            start, end = self.clock.origin, self.clock.origin + self.rows / self.clock.rate_hz
        else:
            start, end = (edge * self.clock.unit for edge in self.edges)
        return start, end if self.is_whole else np.inf

    @property
    def has_dial(self) -> bool:
        """Its times are written as on a clock's face."""
        return self.columns.roles.get("time") in self.table.of_kind("moment")

    @property
    def is_local(self) -> bool | None:
        """Whether its times are a local clock's, or UTC. None if they are no time of day."""
        dated = self.span[0] > YEAR_2001
        if self.clock and self.clock.unit is None:
            return self.table.source.stated.is_local if self.clock.origin else None
        if self.has_dial:
            return self.table.is_local(self.columns.roles["time"]) or not dated
        return self.columns.first_day is not None if dated else None

    @property
    def title(self) -> str:
        """For notices."""
        part = self.share.key or ", ".join(channel.name for channel in self.channels[:3])
        shared = self.share.key or self.share.sparse or self.table.source.item == "sample"
        return f"{part} in {self.found.relative}" if shared else str(self.found.relative)

    def _packets(self) -> tuple[float, float] | None:
        """The first packet's number, and how many the device sends for each row here."""
        if self.columns.packets is None or not self.clock or self.clock.unit is not None:
            return None
        numbers = self.table.values(next(self.table.blocks(Findings())), self.columns.packets)
        steps = np.diff(numbers)
        return numbers[0], float(steps[steps > 0].mean())

    def adopt_packets(self, other: "SensorStream") -> None:
        """Files with no times that number their packets in one series are aligned by those."""
        if other is self or not (mine := self._packets()) or not (theirs := other._packets()):
            return
        assert other.clock
        if abs(theirs[1] / mine[1] - 1) > 0.02:
            late = (mine[0] - theirs[0]) / theirs[1] / other.clock.rate_hz
            rate = rounded_rate(other.clock.rate_hz * theirs[1] / mine[1])
            self.clock = Clock(rate, origin=other.clock.origin + late)
            what = f"a rate of {rate:g} Hz was taken from the packets' numbers"
            self.notes.add(what, places=(self.title,))

    def adopt_unit(self, other: "SensorStream") -> None:
        """A slow sensor's steps say little of their unit, which is that of its fellows'."""
        mine, theirs = self.columns.roles.get("time"), other.columns.roles.get("time")
        if mine is None or theirs is None or not self.step or not other.clock:
            return
        unit = other.clock.unit
        if not unit or stated_unit(self.table, mine) or (self.clock and self.clock.unit == unit):
            return
        overlap = max(self.edges[0], other.edges[0]) <= min(self.edges[1], other.edges[1])
        if overlap and self.table.names[mine] == other.table.names[theirs]:
            self.clock, self.doubt = Clock(float(f"{1 / (self.step * unit):.4g}"), unit), None


def times_for_rate(times: np.ndarray, signal: np.ndarray) -> np.ndarray:
    rows = np.arange(min(len(times), ROWS_TIMED))
    return times[rows[without_copies(times, signal, rows)]]


def _clock(stream: SensorStream, arrays: Arrays, options: ReadingOptions) -> Clock:
    table, times = stream.table, arrays.get("time")
    if times is not None and len(times) and np.ptp(times) > 0:
        keys = {r: filled_down(arrays[r]) for r in ("subject", "recording") if r in arrays}
        longest = max(groups(arrays | keys, timed=True), key=len)
        sample = times_for_rate(times[longest], arrays["signal"][longest])
        stream.edges = float(times.min()), float(times.max())
        stream.step = float(np.median(np.abs(np.diff(times))))
        if stream.columns.first_day is None:
            unit = time_unit(table, stream.columns.roles["time"], sample, options, stream.notes)
        else:
            unit = 1
            stream.notes.add("times were read as days; if wrongly, set `time_unit`")
        if clock := timed_clock(table, sample, unit, options, Findings()):
            return clock
    return counted_clock(table, options, stream.notes)


def _probe(stream: SensorStream, head: ColumnBlock, options: ReadingOptions) -> None:
    quiet, roles = Findings(), stream.columns.roles
    stream.rows, offered = len(head.lines), stream.columns.channels
    listed = stream.table.columns_of(options.channels)
    probed = {column: offered[column] for column in offered if column in listed} or offered
    if "label" in roles:
        stream.labels = tuple(texts(head.columns[roles["label"]].unique()[:2]))
    for role in {"subject", "recording"} & set(roles):
        stream.owners.update(texts(head.columns[roles[role]].unique()))
    try:
        columns = replace(stream.columns, channels=probed)
        arrays = convert(stream.table, head, columns, vocabularies(quiet), quiet)
        stream.clock = _clock(stream, arrays, options)
    except HarError as doubt:  # which matters only if the stream turns out to be needed
        stream.doubt = doubt


def streams_of(
    found: FoundFile, table: DataTable, fields: dict[str, str], options: ReadingOptions
) -> list[SensorStream]:
    notes = Findings()
    overruled = {r: False for r in fields if r in ("label", "subject") and not getattr(options, r)}
    columns = find_columns(table, options.model_copy(update=overruled), notes)
    if not columns.channels:  # `channels` may list what would not pass for one
        listed = table.columns_of(options.channels)
        columns = replace(columns, channels={c: channel_of(table, c) for c in sorted(listed)})
    if not columns.channels:
        return []
    named, streams = naming(found.relative, options.pattern), []
    for share, head in shares(table, columns):
        streams.append(stream := SensorStream(found, table, share, fields, named, Findings()))
        stream.notes.extend(notes)
        stream.is_whole = table.is_small
        if share.columns.channels:
            _probe(stream, head, options)
    return streams
