"""Laying a label file's intervals over a recording, on the recording's clock."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.datasets.headings import TIME_UNITS
from pipeline.reading.annotations import NOT_LABEL, Marks
from pipeline.reading.cells import Vocabularies
from pipeline.reading.clock import UNITS, Clock, stated_unit
from pipeline.reading.columns import with_role
from pipeline.reading.intervals import overlap, read_intervals, tiers_that_fit
from pipeline.reading.joining import Take
from pipeline.reading.options import FolderOptions
from pipeline.reading.ownership import file_keys, named_after, session_keys, subject_key
from pipeline.reading.paths import stem
from pipeline.reading.rows import SampleRows
from pipeline.reading.second_clock import APART, doubt_clock, named_clock
from pipeline.reading.sessions import Session
from pipeline.reading.tables.dates import DAY, DAYS_TO_1970, YEAR_2001, epoch_unit
from pipeline.reading.tables.zones import HOUR, OFFSETS, to_local, to_utc, zone_named, zone_needed

BARELY = 0.5  # of the labelled time: with less on the signal, the clocks are in doubt
LEAST_ZONE, ZONES_OFFERED = 1200, 3  # seconds; and how many that fit a refusal names


def _from_days(written: np.ndarray) -> np.ndarray:
    return (written - DAYS_TO_1970[0]) * DAY


@dataclass(frozen=True)
class Placed:
    """Intervals on one recording's clock."""

    file: "LabelFile"
    which: np.ndarray
    edges: np.ndarray

    def apply(self, rows: SampleRows, recording: str) -> None:
        """An interval holds its start and not its end."""
        intervals, order = self.file.intervals, np.argsort(rows.seconds, kind="stable")
        firsts, lasts = np.searchsorted(rows.seconds[order], self.edges)
        for place in np.flatnonzero(firsts < lasts):
            interval, covered = self.which[place], order[firsts[place] : lasts[place]]
            label, before = intervals.labels[interval], rows.labels[covered]
            if ((before != UNLABELLED) & (before != label)).sum() > 1:
                raise overlap(
                    f"{self.file.table.place(intervals.lines[interval])}: this interval overlaps "
                    f"one with another label in {recording}.",
                    tiers_that_fit(intervals),
                )
            rows.labels[covered], self.file.unused[interval] = label, False


class LabelFile:
    def __init__(
        self,
        marks: Marks,
        sessions: list[Session],
        options: FolderOptions,
        names: Vocabularies,
        findings: Findings,
    ) -> None:
        self._marks, self._sessions, self._options = marks, sessions, options
        self.table, self._findings = marks.table, findings
        intervals = read_intervals(marks, options.label_tier, names["label"], findings)
        self.intervals, self.unused = intervals, np.ones(len(intervals.lines), bool)
        self._on_signal = np.zeros(len(self.unused))  # the share of each interval
        # Of the first take: the seconds from the labels' ends to its own, and the offset used.
        self._lag: tuple[float, float, float] | None = None
        self._subjects = np.array([subject_key(name) for name in intervals.subjects], object)
        known = set().union(*map(session_keys, sessions))
        known |= {class_key(name) for session in sessions for name in session.lead.owners}
        meant = {
            name: next((key for key in file_keys(name) if key in known), class_key(name))
            for name in set(intervals.recordings)
        }
        self._recordings = np.array([meant[name] for name in intervals.recordings], object)
        # A tool may fill these columns with names of its own, such as that of a video.
        has_column = any("recording" in session.lead.columns.roles for session in sessions)
        subjects, files = set(self._subjects), set(meant.values())
        self._by_subject = any(subjects) and (
            len(subjects) > 1 or not self._is_placeholder(*subjects)
        )
        if any(files) and known >= files and not has_column:
            pairs = set(zip(self._recordings, self._subjects, strict=True))
            self._by_subject &= len(pairs) > len(meant)
        several = len(meant) > 1 and not self._by_subject
        self._by_recording = any(files) and (has_column or several or bool(known & files))
        if not options.label_columns:
            self._doubt_column()

    def _doubt_column(self) -> None:
        """Tiers may each have a column, and only one of those can be the label."""
        table, label = self.table, self._marks.columns["label"]
        others = [
            table.names[column]
            for column in self._marks.other_texts
            if not NOT_LABEL.search(table.phrases[column])
            if table.has_header or (column and len(set(table.cells(column))) > 1)
        ]
        if others and label not in with_role(table, "label"):
            self._findings.warn(
                f"labels were taken from '{table.names[label]}', and not from {', '.join(others)}; "
                "`label_columns` chooses",
                places=(table.path.name,),
                cures=[
                    {"label_columns": {"label": name}} for name in (table.names[label], *others)
                ],
            )

    def _is_placeholder(self, subject: str) -> bool:
        known = " ".join(f"{s.name} {' '.join(s.lead.owners)}" for s in self._sessions)
        return not subject.isdecimal() and subject not in class_key(known)

    @cached_property
    def _is_dated(self) -> bool:
        return bool(len(self.unused) and epoch_unit(float(self.intervals.starts.min())))

    @cached_property
    def _owners(self) -> list[Session]:
        if self._by_recording or self._by_subject:
            return self._sessions
        owners = named_after(self._marks, self._sessions)
        spans = sorted(session.lead.span for session in owners)
        in_turn = all(a[0] < b[0] and (a[1] <= b[0] or a[1] == np.inf) for a, b in pairwise(spans))
        if len(owners) > 1 and not (self._is_dated and in_turn):
            raise HarError(
                f"{self.table.path} does not say which recording it labels. Add a `file` or "
                f"`subject` column, or name it after the recording, as "
                f"{stem(owners[0].files[0].name)}_labels.csv. If it holds no labels, set "
                "`labels: false`.",
                cures=[{"labels": False}],
            )
        return owners

    def place(
        self, session: Session, take: Take, clock: Clock, subject: str, recording: str
    ) -> Placed | None:
        mine = np.full(len(self.unused), any(session is owner for owner in self._owners))
        if self._by_subject:
            mine &= self._subjects == subject_key(subject)
        if self._by_recording:
            mine &= np.isin(self._recordings, [*session_keys(session), class_key(recording)])
        if not len(which := np.flatnonzero(mine)):
            return None
        if session.lead.table.source.windows and not self._by_recording:
            return self._on_window(which, session, take, int(recording))
        written = np.stack([self.intervals.starts[which], self.intervals.ends[which]])
        take = replace(take, end=take.end + 1 / clock.rate_hz)
        offset = self._offset(subject)
        edges = self._on_clock(written, session, take, clock, offset) + offset
        edges[1] = np.where(np.isinf(edges[1]), np.maximum(edges[0], take.end), edges[1])
        self._on_signal[which] += take.covers(edges) / np.maximum(edges[1] - edges[0], 1e-9)
        if self._lag is None:
            self._lag = float(take.start - edges.min()), float(take.end - edges.max()), offset
        # Rounding must not move a boundary that falls exactly on a sample.
        return Placed(self, which, edges - 0.01 / clock.rate_hz)

    @cached_property
    def _rows(self) -> int:
        return sum(len(block.lines) for block in self.table.blocks(Findings()))

    def _on_window(self, which: np.ndarray, session: Session, take: Take, number: int) -> Placed:
        """Windows share no clock, so their file has a label on each row."""
        if "start" in self._marks.columns or self._rows != session.lead.table.source.windows:
            raise HarError(
                f"{self.table.path} needs a row with a label, and no times, for each of the "
                f"{session.lead.table.source.windows:,} windows in {session.name}."
            )
        starts, ends = self.intervals.starts[which], self.intervals.ends[which]
        self._on_signal[which := which[(starts <= number) & (number < ends)]] = 1
        return Placed(self, which, np.tile([[take.start], [np.inf]], len(which)))

    def _on_clock(
        self, written: np.ndarray, session: Session, take: Take, clock: Clock, offset: float
    ) -> np.ndarray:
        lead, name = session.lead, self._options.label_clock
        if name and lead.table.column(name) != lead.columns.roles.get("time", -1):
            return named_clock(lead, name, take)(written)
        edges = self._in_seconds(written, take, clock)
        if {lead.is_local, self._is_local(written, edges)} == {True, False}:
            edges = self._across_zones(written, edges, session, take, clock, offset)
        if not name and not offset and "start" in self._marks.columns:
            doubt_clock(self.table.path, written, edges, lead, take, self._findings)
        return edges

    def _is_local(self, written: np.ndarray, edges: np.ndarray) -> bool | None:
        """As `SensorStream.is_local`."""
        if (column := self._marks.columns.get("start")) is None:
            return None
        if self.table.kind(column) == "moment" and self.table.is_local(column):
            return True
        if np.array_equal(edges, _from_days(written)):
            return True
        return False if self._is_dated else None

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
        on_a_dial = self.table.kind(self._marks.columns["start"]) == "moment" and not self._is_dated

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
                    f"{self.table.path} has a time that clocks in {name} skipped or showed twice. "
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
        names = self.table.path, session.lead.table.path
        local, other = reversed(names) if session.lead.is_local else names
        raise zone_needed(local, other, sorted(fits, key=fits.__getitem__)[:ZONES_OFFERED])

    def _offset(self, subject: str) -> float:
        offsets = self._options.label_offset_seconds
        if not isinstance(offsets, dict):
            return offsets
        keyed = {subject_key(stem(name)): seconds for name, seconds in offsets.items()}
        of_subject = keyed.get(subject_key(subject), 0)
        return keyed.get(subject_key(stem(self.table.path.name)), of_subject)

    def _tell(self, what: str) -> None:
        self._findings.add(what, places=(self.table.path.name,))

    def _tell_unit(self, unit: str) -> None:
        self._tell(f"label times were read as {unit}; if wrongly, set `label_time_unit`")

    def _stated_unit(self, clock: Clock) -> float | None:
        column, wanted = self._marks.columns.get("start"), self._options.label_time_unit
        if column is not None and self.table.kind(column) == "moment":
            return 1.0
        if wanted and wanted != "samples":
            return TIME_UNITS[wanted.casefold()]
        if wanted or column is None or re.search("sample|index|idx|row", self.table.names[column]):
            return 1 / clock.rate_hz
        if "frame" in self.table.names[column]:
            frames = [name for name in self._sessions[0].lead.table.names if "frame" in name]
            raise HarError(
                f"{self.table.path} counts in frames. If those are the signal's samples, set "
                "`label_time_unit: samples`; if a column of the signal has them, name it in "
                "`label_clock`; if a video's, export the labels in seconds.",
                cures=[*({"label_clock": name} for name in frames), {"label_time_unit": "samples"}],
            )
        return stated_unit(self.table, column) or epoch_unit(float(self.intervals.starts.min()))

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
        on_a_dial = column is not None and ":" in self.table.cells(column)[0]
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
                    f"{self.table.path} has dates, and the signal only times of day, over more "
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

    def use(self) -> list[Any]:
        """What it has met of the signal, for another process's `add_use`."""
        met = np.flatnonzero(~self.unused | (self._on_signal > 0))
        return [met.tolist(), self.unused[met].tolist(), self._on_signal[met].tolist(), self._lag]

    def add_use(self, use: list[Any]) -> None:
        met, unused, on_signal, lag = use
        self.unused[met] &= np.array(unused, bool)
        self._on_signal[met] += on_signal
        self._lag = self._lag or lag

    def report(self) -> None:
        if not len(self.unused):
            return
        unmatched = "Its subjects or files are none of the recordings'."
        advice, cures = _offset_cure(*self._lag) if self._lag else (unmatched, [])
        if self.unused.all():
            raise HarError(
                f"{self.table.path}: no interval covers any sample. {advice} "
                "`label_time_unit` gives the unit of its times.",
                cures=cures,
            )
        lasting = (self.intervals.ends > self.intervals.starts) | ~self.unused
        if (share := self._on_signal.clip(max=1)[lasting].mean()) < BARELY:
            self._findings.warn(
                f"labels and signal barely overlap: {share:.0%} of what {self.table.path.name} "
                f"marks is on the signal. {advice} `har inspect --plot` shows both",
                cures=cures,
            )
        lines = self.intervals.lines[self.unused]
        self.table.note(self._findings, "intervals that cover no sample", lines)


def _offset_cure(lag: float, end_lag: float, offset: float) -> tuple[str, list[Cure]]:
    """An offset is proposed only if it puts every label on the signal, and hardly another would."""
    zone = round(lag / 1800) * 1800
    if HOUR <= abs(zone) <= 14 * HOUR and abs(lag - zone) < 600:
        case, seconds = "the clocks are time zones apart", offset + zone
        is_sure = lag - APART <= zone <= end_lag + APART
    else:
        case, seconds = "the first label starts with the signal", round(offset + lag, 3)
        is_sure = abs(lag - end_lag) <= APART
    advice = f"If {case}, set `label_offset_seconds: {seconds:.15g}`."
    return advice, [{"label_offset_seconds": seconds}] if is_sure else []
