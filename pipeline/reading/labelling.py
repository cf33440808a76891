"""Laying a label file's intervals over the recordings that they belong to."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.reading.annotations import NOT_LABEL, Marks
from pipeline.reading.cells import Vocabularies
from pipeline.reading.clock import Clock
from pipeline.reading.columns import with_role
from pipeline.reading.intervals import overlap, read_intervals, tiers_that_fit
from pipeline.reading.joining import Take
from pipeline.reading.label_times import LabelTimes
from pipeline.reading.options import FolderOptions
from pipeline.reading.ownership import file_keys, named_after, session_keys, subject_key
from pipeline.reading.paths import stem
from pipeline.reading.rows import SampleRows
from pipeline.reading.second_clock import APART
from pipeline.reading.sessions import Session
from pipeline.reading.tables.zones import HOUR

BARELY = 0.5  # of the labelled time: with less on the signal, the clocks are in doubt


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
        self._times = LabelTimes(marks, intervals.starts, sessions, options, findings)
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
    def _owners(self) -> list[Session]:
        if self._by_recording or self._by_subject:
            return self._sessions
        owners = named_after(self._marks, self._sessions)
        spans = sorted(session.lead.span for session in owners)
        in_turn = all(a[0] < b[0] and (a[1] <= b[0] or a[1] == np.inf) for a, b in pairwise(spans))
        if len(owners) > 1 and not (self._times.is_dated and in_turn):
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
        edges = self._times.on_clock(written, session, take, clock, offset) + offset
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

    def _offset(self, subject: str) -> float:
        offsets = self._options.label_offset_seconds
        if not isinstance(offsets, dict):
            return offsets
        keyed = {subject_key(stem(name)): seconds for name, seconds in offsets.items()}
        of_subject = keyed.get(subject_key(subject), 0)
        return keyed.get(subject_key(stem(self.table.path.name)), of_subject)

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
