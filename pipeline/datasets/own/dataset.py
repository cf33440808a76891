"""A file or folder of the user's own recordings, as a dataset."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from pipeline.datasets.base import (
    UNLABELLED,
    Dataset,
    Description,
    Findings,
    Recording,
    whole_recordings,
)
from pipeline.datasets.own import pieces
from pipeline.datasets.own.cells import vocabularies
from pipeline.datasets.own.clock import working_rate
from pipeline.datasets.own.joining import Joiner, Take
from pipeline.datasets.own.labelling import LabelFile, Placed
from pipeline.datasets.own.options import FolderOptions
from pipeline.datasets.own.plan import make_plan
from pipeline.datasets.own.proposal import propose_pattern
from pipeline.datasets.own.rows import Rows, loaded
from pipeline.datasets.own.sessions import Session
from pipeline.datasets.own.sorting import Plan
from pipeline.datasets.tables.dates import YEAR_2001
from pipeline.errors import HarError


class OwnData(FolderOptions, Dataset):
    def inputs(self) -> list[str]:
        return [self.path, *([self.labels] if self.labels else [])]

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self)

    @cached_property
    def proposed_pattern(self) -> str | None:
        return None if self.pattern else propose_pattern(self.plan, self)

    def describe(self, folder: Path) -> Description:
        return Description(
            title=Path(self.path).name,
            rate_hz=self.rate_hz or self.plan.sessions[0].parts[0].clock.rate_hz,
            channels=tuple(self.plan.channels),
            null_class=self.null_class,
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return whole_recordings(_Reading(self, folder, findings).pieces())

    def pieces(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        if type(self).read is not OwnData.read:  # a subclass changes what is read
            return self.read(folder, findings)
        return _Reading(self, folder, findings).pieces()


class _Reading:
    """One pass over the files: each session is loaded, joined, labelled and made even."""

    def __init__(self, data: OwnData, folder: Path, findings: Findings) -> None:
        self._data, self._findings = data, findings
        self._rate_hz, self._names = data.describe(folder).rate_hz, vocabularies(findings)
        self._spans: dict[str, list[tuple[float, float, str]]] = defaultdict(list)
        self._labelled = 0

    def pieces(self) -> Iterator[Recording]:
        data, plan, findings = self._data, self._data.plan, self._findings
        findings.extend(plan.notes)
        if pattern := data.proposed_pattern:
            findings.warn(f'the files\' names suggest `pattern: "{pattern}"`, which is not set')
        files = [LabelFile(m, plan.sessions, data, self._names, findings) for m in plan.marks]
        for session in plan.sessions:
            with loaded(session, data, self._names, findings) as parts:
                yield from self._session(session, Joiner(parts, data, findings), files)
        for file in files:
            file.report()
        if files:
            share = self._labelled / max(1, findings.census.samples)
            what = f"{share:.1%} of the samples are labelled"
            names = tuple(file.table.path.name for file in files)
            findings.add(what, places=names, warning=share < 0.05)

    def _session(
        self, session: Session, joiner: Joiner, files: list[LabelFile]
    ) -> Iterator[Recording]:
        data, findings, clock = self._data, self._findings, joiner.lead.clock
        note = partial(joiner.lead.table.note, findings)
        if (rate := working_rate(clock, self._rate_hz)) != self._rate_hz:
            what = f"files resampled from {rate:g} to {self._rate_hz:g} Hz"
            findings.add(what, 1, (session.lead.table.path.name,))
        given = self._code(session.lead.fields.get("label"), session.name)
        fill = self._code(data.fill_label, "`fill_label`")
        classes, takes = tuple(self._names["label"].names), list(joiner.takes())
        named = any(take.owners.get("subject", UNLABELLED) != UNLABELLED for take in takes)
        from_path = None if named else self._subject_from_path(session)

        def labelled(take: Take, placed: list[Placed]) -> Iterator[Rows]:
            for rows in take.chunks:
                for intervals in placed:
                    intervals.apply(rows, session.lead.table.path.name)
                rows.labels[rows.labels == UNLABELLED] = given
                self._labelled += int(np.count_nonzero(rows.labels != UNLABELLED))
                rows.labels[rows.labels == UNLABELLED] = fill
                findings.census.add(rows.signal, rows.labels, classes)
                yield rows

        for take in takes:
            subject, recording = (
                from_path or self._owner(take, "subject"),
                self._owner(take, "recording"),
            )
            if not subject:
                line = next(take.chunks).lines[0]
                raise HarError(
                    f"{session.lead.table.place(line)}: the subject is empty. Fill it in."
                )
            self._check_overlap(session, take, subject)
            placed = [file.place(session, take, clock, subject, recording) for file in files]
            chunks = labelled(take, [intervals for intervals in placed if intervals])
            even = pieces.evened(
                pieces.cleaned(chunks, rate, data.max_gap_seconds, note), rate, note
            )
            for rows, continues in pieces.resampled(even, rate, self._rate_hz):
                if not continues:
                    name = f"{session.name}:{rows.lines[0]}"
                yield Recording(
                    name, subject, rows.signal, rows.labels, classes, continues=continues
                )

    def _code(self, label: str | None, place: str) -> int:
        return UNLABELLED if label is None else self._names["label"].code(label, place)

    def _owner(self, take: Take, role: str) -> str:
        code = take.owners.get(role, UNLABELLED)
        return "" if code == UNLABELLED else self._names[role].names[code]

    def _subject_from_path(self, session: Session) -> str:
        data, fields = self._data, session.lead.fields
        if "subject" in fields:
            subject = fields["subject"]
        elif data.subject_pattern is not None:
            if not (found := re.search(data.subject_pattern, session.name)) or not found[1]:
                problem = f"`subject_pattern` finds no subject in '{session.name}'."
                raise HarError(f"{session.lead.table.path}: {problem}")
            subject = found[1]
        else:
            subject = session.subject(Path(data.path).resolve().name, data.plan.wrapping)
            what = "subjects were taken from file names; if wrongly, put {subject} in `pattern`"
            self._findings.add(what, 1, (f"{session.name} is {subject}",))
        names = self._names["subject"]
        code = names.code(subject, session.lead.table.path)
        return names.names[code] if code != UNLABELLED else subject

    def _check_overlap(self, session: Session, take: Take, subject: str) -> None:
        """One person cannot make two recordings at once, but can wear two devices."""
        if take.start < YEAR_2001 or session.lead.fields or self._data.join is False:
            return
        for start, end, name in self._spans[subject][-20:]:
            if (
                name != session.name
                and min(end, take.end) - max(start, take.start) > (end - start) / 2
            ):
                self._findings.warn(
                    "files of one subject cover the same time, and were read as separate "
                    "recordings; if they are devices worn together, put {position} in `pattern`",
                    places=(f"{name} and {session.name}",),
                )
        self._spans[subject].append((take.start, take.end, session.name))
