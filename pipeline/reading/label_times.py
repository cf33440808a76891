"""A label file's times on a recording's clock: their unit, their origin and their zone."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cached_property

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import TIME_UNITS
from pipeline.reading.annotations import Marks
from pipeline.reading.clock import UNITS, Clock, stated_unit
from pipeline.reading.joining import Take
from pipeline.reading.options import FolderOptions
from pipeline.reading.second_clock import doubt_clock, named_clock
from pipeline.reading.sessions import Session
from pipeline.reading.tables.dates import DAY, DAYS_TO_1970, YEAR_2001, epoch_unit
from pipeline.reading.tables.zones import HOUR, OFFSETS, to_local, to_utc, zone_named, zone_needed

LEAST_ZONE, ZONES_OFFERED = 1200, 3  # seconds; and how many that fit a refusal names


def _from_days(written: np.ndarray) -> np.ndarray:
    return (written - DAYS_TO_1970[0]) * DAY


class LabelTimes:
    def __init__(
        self,
        marks: Marks,
        starts: np.ndarray,
        sessions: list[Session],
        options: FolderOptions,
        findings: Findings,
    ) -> None:
        self._marks, self._table, self._starts = marks, marks.table, starts
        self._sessions, self._options, self._findings = sessions, options, findings

    @cached_property
    def is_dated(self) -> bool:
        return bool(len(self._starts) and epoch_unit(float(self._starts.min())))

    def on_clock(
        self, written: np.ndarray, session: Session, take: Take, clock: Clock, offset: float
    ) -> np.ndarray:
        lead, name = session.lead, self._options.label_clock
        if name and lead.table.column(name) != lead.columns.roles.get("time", -1):
            return named_clock(lead, name, take)(written)
        edges = self._in_seconds(written, take, clock)
        if {lead.is_local, self._is_local(written, edges)} == {True, False}:
            edges = self._across_zones(written, edges, session, take, clock, offset)
        if not name and not offset and "start" in self._marks.columns:
            doubt_clock(self._table.path, written, edges, lead, take, self._findings)
        return edges

    def _is_local(self, written: np.ndarray, edges: np.ndarray) -> bool | None:
        """As `SensorStream.is_local`."""
        if (column := self._marks.columns.get("start")) is None:
            return None
        if self._table.kind(column) == "moment" and self._table.is_local(column):
            return True
        if np.array_equal(edges, _from_days(written)):
            return True
        return False if self.is_dated else None

    def _across_zones(
        self,
        written: np.ndarray,
        as_utc: np.ndarray,
        session: Session,
        take: Take,
        clock: Clock,
        offset: float,
    ) -> np.ndarray:
        """The zone is the user's to say, unless no other than UTC puts a label on the signal."""
        # 00:01:30 is a time since the start, if that is how it was read and all such times fit.
        elapsed = np.array_equal(as_utc, written + take.start)
        last = written[written < np.inf].max()
        if elapsed and written.min() < HOUR and last <= 1.1 * (take.end - take.start):
            return as_utc
        on_a_dial = self._table.kind(self._marks.columns["start"]) == "moment" and not self.is_dated

        def in_zone(zone: tzinfo) -> np.ndarray:
            if session.lead.is_local:
                seconds = to_local(written * (self._stated_unit(clock) or 1), zone)
                return self._anchored(seconds, take, clock, False, False)
            midnight = to_local(np.array([take.start]), zone)[0] // DAY * DAY
            return to_utc(written + midnight if on_a_dial else as_utc, zone)

        if name := self._options.time_zone:
            edges = in_zone(zone_named(name))
            if np.isnan(edges).any():
                raise HarError(
                    f"{self._table.path} has a time that clocks in {name} skipped or showed twice. "
                    "Write its times with their offset, as in 2026-10-25T02:30:00+01:00."
                )
            return as_utc if elapsed and not take.covers(edges).any() else edges
        if abs(offset) >= LEAST_ZONE:  # it allows for the zone already
            return as_utc
        fits = {}
        for seconds in OFFSETS:
            try:
                edges = in_zone(timezone(timedelta(seconds=seconds)))
            except HarError:  # there, the labels would run over midnight
                continue
            if covered := round(take.covers(edges + offset).sum(), 1):
                fits[seconds] = -covered, abs(edges.min() - take.start)
        if not set(fits) - {0}:
            return as_utc
        names = self._table.path, session.lead.table.path
        local, other = reversed(names) if session.lead.is_local else names
        raise zone_needed(local, other, sorted(fits, key=fits.__getitem__)[:ZONES_OFFERED])

    def _tell(self, what: str) -> None:
        self._findings.add(what, places=(self._table.path.name,))

    def _tell_unit(self, unit: str) -> None:
        self._tell(f"label times were read as {unit}; if wrongly, set `label_time_unit`")

    def _stated_unit(self, clock: Clock) -> float | None:
        column, wanted = self._marks.columns.get("start"), self._options.label_time_unit
        if column is not None and self._table.kind(column) == "moment":
            return 1.0
        if wanted and wanted != "samples":
            return TIME_UNITS[wanted.casefold()]
        if wanted or column is None or re.search("sample|index|idx|row", self._table.names[column]):
            return 1 / clock.rate_hz
        if "frame" in self._table.names[column]:
            frames = [name for name in self._sessions[0].lead.table.names if "frame" in name]
            raise HarError(
                f"{self._table.path} counts in frames. If those are the signal's samples, set "
                "`label_time_unit: samples`; if a column of the signal has them, name it in "
                "`label_clock`; if a video's, export the labels in seconds.",
                cures=[*({"label_clock": name} for name in frames), {"label_time_unit": "samples"}],
            )
        return stated_unit(self._table, column) or epoch_unit(float(self._starts.min()))

    def _in_seconds(self, written: np.ndarray, take: Take, clock: Clock) -> np.ndarray:
        in_days = _from_days(written)
        fit_as_days = take.start > YEAR_2001 and take.start - DAY < in_days.min() < take.end
        if fit_as_days and not self._stated_unit(clock) and written.min() % 1:
            self._tell_unit("a spreadsheet's days")
            return in_days
        if unit := self._stated_unit(clock):
            return self._anchored(written * unit, take, clock, unit == 1 / clock.rate_hz, True)
        known = np.where(np.isinf(written), written[:1], written)
        unit, lengths = clock.unit or 1.0, np.diff(known, axis=0)
        name = ""  # they are in the signal's own unit, unless that makes them a few samples long
        usual = lengths[lengths > 0] if lengths.any() else known
        if unit < 1 and np.median(usual) * unit < 5 / clock.rate_hz:
            name, unit = "s", 1.0

        def fit(name: str, unit: float) -> tuple[float, float]:
            """The share of the labels' extent that is on the signal, and of the signal."""
            edges = self._anchored(known * unit, take, clock, name == "samples", False)
            on = take.covers(np.array([[edges.min()], [edges.max()]]))[0]
            return on / max(np.ptp(edges), 1e-9), on / (take.end - take.start)

        if known.max() > 0 and np.ptp(known) > 0 and fit(name, unit)[0] < 0.2:
            others = UNITS | {"samples": 1 / clock.rate_hz}
            fits = {n: u for n, u in others.items() if min(np.subtract(fit(n, u), (0.9, 0.3))) > 0}
            if len(set(fits.values())) == 1:
                name, unit = next(iter(fits.items()))
        if name:
            self._tell_unit(name)
        return self._anchored(written * unit, take, clock, name == "samples", True)

    def _anchored(
        self, edges: np.ndarray, take: Take, clock: Clock, counted: bool, tell: bool
    ) -> np.ndarray:
        """Labels may count from 1970, from midnight, or from the recording's start."""
        first, last = edges.min(), edges[np.isfinite(edges)].max()
        column = self._marks.columns.get("start")
        on_a_dial = column is not None and ":" in self._table.cells(column)[0]
        midnight = take.start // DAY * DAY
        if counted:
            return edges + take.start
        if first > YEAR_2001:
            dial = clock.origin or self._sessions[0].lead.has_dial
            if take.start >= DAY or not dial:
                return edges
            over_days = first // DAY < (last - 1) // DAY or take.end - take.start > DAY - 60
            if clock.unit and over_days:
                raise HarError(
                    f"{self._table.path} has dates, and the signal only times of day, over more "
                    "than one day. Save the signal with its date and time in one column."
                )
            return edges - first // DAY * DAY
        of_day = edges + midnight if on_a_dial and last <= DAY else None
        if of_day is not None and midnight and take.covers(of_day).any():
            return of_day
        is_elapsed = last <= take.start and first < take.end - take.start
        if is_elapsed or (clock.origin and not on_a_dial):
            if tell:
                self._tell("label times were counted from the recording's start")
            return edges + take.start
        return edges if of_day is None else of_day
