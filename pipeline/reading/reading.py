"""The steps from a file to recordings. Each is a call here, and has a module of its own.

`make_plan` decides everything from the top of each file, and `recipe` shows its decisions:

1. Find: `finding` lists the files, and `tables` opens each as tables. Nested data gives a table
   for each branch, whose keys continue the file's path.
2. Sort: `sorting` tells labels (`annotations`) and side files (`side_files`) from signals. Of a
   signal, `streams` says which channels it holds (`columns`, `spreading`), and on what `clock`.
3. Group: `grouping` says which streams were recorded together.
4. Choose: `choosing` picks the `channels`, and the groups that have them become `sessions`.
   `conversion` settles their units, and `people` their subjects, once those are asked for.

`Reading` then follows the plan, a session and some rows at a time:

5. Load: `rows` converts the `cells`.
6. Join: `joining` puts the streams on one clock.
7. Label: `labelling` lays the `intervals` of label files over the rows.
8. Even out: `pieces` breaks at gaps, interpolates and resamples.

`checks` looks for the marks of a wrong guess, and `cures` tries the settings that warnings carry.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError, unknown
from pipeline.common.files import atomic_folder, write_json
from pipeline.datasets.base import UNLABELLED, Finding, Findings, Recording
from pipeline.reading import checks, pieces
from pipeline.reading.cells import vocabularies
from pipeline.reading.choosing import choose_channels
from pipeline.reading.clock import working_rate
from pipeline.reading.conversion import settle_units
from pipeline.reading.grouping import group_streams
from pipeline.reading.joining import Joiner, Take
from pipeline.reading.labelling import LabelFile, Placed
from pipeline.reading.options import FolderOptions
from pipeline.reading.ownership import subject_key
from pipeline.reading.paths import stem
from pipeline.reading.people import subjects_of
from pipeline.reading.pieces import Piece
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.rows import SampleRows, loaded
from pipeline.reading.sessions import Session
from pipeline.reading.sorting import list_files, sort_files

SAMPLES, FACTS = "samples.npy", "facts.json"


def find_groups(options: FolderOptions, lenient: bool = False) -> ReadingPlan:
    """Steps 1 to 3: the streams that were recorded together, and the label files."""
    plan = ReadingPlan(lenient=lenient)
    list_files(plan, options)
    streams = sort_files(plan, options)
    plan.groups = group_streams(streams, options.join is not False)
    return plan


def make_plan(options: FolderOptions) -> ReadingPlan:
    """Steps 1 to 4."""
    plan = find_groups(options)
    if options.label is None and checks.labels_are_a_remark(plan):
        plan = find_groups(options.model_copy(update={"label": False}))
    choose_channels(plan, options)
    checks.check_plan(plan, options)
    settle_units(plan, options)
    return plan


class Reading:
    """One pass over the files, by the plan."""

    def __init__(
        self,
        options: FolderOptions,
        plan: ReadingPlan,
        subjects: Mapping[str, str],
        rate_hz: float,
        findings: Findings,
    ) -> None:
        self._subjects = subjects
        self._options, self._plan, self._rate_hz = options, plan, rate_hz
        self._findings, self._names = findings, vocabularies(findings)
        self._files = [
            LabelFile(marks, plan.sessions, options, self._names, findings) for marks in plan.marks
        ]
        self._spans: list[checks.Span] = []
        self._labelled = self._kept = 0  # rows
        self._failures = list(plan.unreadable)

    def pieces(self, saved: Mapping[int, Path]) -> Iterator[Recording]:
        findings = self._findings
        findings.extend(self._plan.notes)
        for place in range(len(self._plan.sessions)):
            yield from self._restored(saved[place]) if place in saved else self._read(place)
            if 2 * len(self._failures) >= len(self._plan.sessions) + len(self._plan.unreadable):
                raise self._failures[0]  # with so many, the fault is in the settings
        for failure in self._failures:
            what = f"a file could not be read, and was left out: {failure}"
            findings.warn(what, cures=failure.cures)
        for vocabulary in self._names.values():
            vocabulary.check_encodings()
        self._check_offsets()
        checks.check_overlaps(self._spans, findings)
        for file in self._files:
            file.report()
        if self._files:
            share = self._labelled / max(1, self._kept)
            what = f"{share:.1%} of the samples are labelled"
            names = tuple(file.table.path.name for file in self._files)
            findings.add(what, places=names, warning=share < 0.05)

    def _read(self, place: int) -> Iterator[Recording]:
        """Steps 5 to 8 for one session. If it cannot be loaded, it is left out."""
        options, findings = self._options, self._findings
        session, factors = self._plan.sessions[place], self._plan.factors[place]
        with ExitStack() as scratch:
            try:
                parts = scratch.enter_context(loaded(session, options, self._names, findings))
            except HarError as error:
                self._failures.append(error)
                return
            joiner = Joiner(parts, options, findings)
            before, samples, breaks = self._kept, 0, 0
            for piece in self._labelled_and_even(session, joiner, factors):
                samples, breaks = samples + len(piece.signal), breaks + (not piece.continues)
                yield piece
            kept = checks.Kept(self._kept - before, samples / self._rate_hz, breaks)
            checks.check_session(parts[0], kept, findings)

    def _labelled_and_even(
        self, session: Session, joiner: Joiner, factors: np.ndarray
    ) -> Iterator[Recording]:
        options, findings, clock = self._options, self._findings, joiner.lead.clock
        note = partial(joiner.lead.table.note, findings)
        if (rate := working_rate(clock, self._rate_hz)) != self._rate_hz:
            what = f"files resampled from {rate:g} to {self._rate_hz:g} Hz"
            findings.add(what, 1, (session.lead.table.path.name,))
        for role in self._names.keys() & session.lead.fields:
            self._names[role].saw(session.lead.fields[role], guessed=False)
        given = self._code(session.lead.fields.get("label"), session.name)
        fill = self._code(options.fill_label, "`fill_label`")
        classes = tuple(self._names["label"].names)
        for take, subject in self._takes(session, joiner):
            recording = self._owner(take, "recording")
            placed = [file.place(session, take, clock, subject, recording) for file in self._files]
            labelled = _labelled(take.chunks, list(filter(None, placed)), given, session.name)
            scaled = _scaled(labelled, factors)
            cleaned = pieces.cleaned(scaled, rate, options.max_gap_seconds, note)
            even = pieces.evened(self._counted(cleaned, fill, classes), rate, note)
            for rows, continues in pieces.resampled(even, rate, self._rate_hz):
                if not continues:
                    name = f"{session.name}:{rows.lines[0]}"
                samples = rows.signal, rows.labels, classes
                yield Recording(name, subject, *samples, continues=continues)

    def _takes(self, session: Session, joiner: Joiner) -> Iterator[tuple[Take, str]]:
        """Each with its subject."""
        takes = list(joiner.takes())
        named = any(take.owners.get("subject", UNLABELLED) != UNLABELLED for take in takes)
        from_path = None if named else self._subject_from_path(session)
        for take in takes:
            if not (subject := from_path or self._owner(take, "subject")):
                place = session.lead.table.place(next(take.chunks).lines[0])
                raise HarError(f"{place}: the subject is empty. Fill it in.")
            if not session.lead.fields and self._options.join is not False:
                self._spans.append(checks.Span(subject, take.start, take.end, session.name))
            yield take, subject

    def _counted(
        self, cleaned: Iterable[Piece], fill: int, classes: tuple[str, ...]
    ) -> Iterator[Piece]:
        """Rows are counted before they are resampled, and before `fill_label` hides a lack."""
        for piece in cleaned:
            labels = piece.rows.labels
            self._kept += len(labels)
            self._labelled += int(np.count_nonzero(labels != UNLABELLED))
            labels[labels == UNLABELLED] = fill
            self._findings.census.add(piece.rows.signal, labels, classes)
            yield piece

    def _code(self, label: str | None, place: str) -> int:
        return UNLABELLED if label is None else self._names["label"].code(label, place)

    def _owner(self, take: Take, role: str) -> str:
        code = take.owners.get(role, UNLABELLED)
        return "" if code == UNLABELLED else self._names[role].names[code]

    def _spelt(self, subject: str, place: object) -> str:
        code = self._names["subject"].code(subject, place)
        return self._names["subject"].names[code] if code != UNLABELLED else subject

    def _subject_from_path(self, session: Session) -> str:
        options = self._options
        if (subject := self._subjects.get(session.name)) is None:  # its column of subjects is empty
            (subject,) = subjects_of([session], options, self._plan.wrapping)
        if "subject" not in session.lead.fields and options.subject_pattern is None:
            what = "subjects were taken from file names; if wrongly, put {subject} in `pattern`"
            self._findings.add(what, 1, (f"{session.name} is {subject}",))
        return self._spelt(subject, session.lead.table.path)

    def _check_offsets(self) -> None:
        offsets = self._options.label_offset_seconds
        known = [*self._names["subject"].names, *(file.table.path.name for file in self._files)]
        keys = {subject_key(stem(name)) for name in known}
        for name in offsets if isinstance(offsets, dict) and self._files else ():
            if subject_key(stem(name)) not in keys:
                problem = unknown("subject or label file", name, known)
                raise SettingError("label_offset_seconds", problem)

    def save(self, place: int, folder: Path) -> None:
        """Read one session into `folder`, with all that it adds to a reading of the whole."""
        self._findings.clear()  # of the label files, which that reading opens itself
        self._failures.clear()
        with atomic_folder(folder) as scratch, (scratch / SAMPLES).open("wb") as file:
            listed = []
            for piece in self._read(place):
                listed.append((piece.name, piece.subject, piece.continues))
                np.save(file, piece.signal)
                np.save(file, piece.labels.astype(np.int16))
            if self._failures:
                raise self._failures[0]
            facts = {
                "pieces": listed,
                "classes": self._names["label"].names,
                "findings": [finding.model_dump() for finding in self._findings],
                "census": self._findings.census.totals(),
                "accented": {role: list(names.accented) for role, names in self._names.items()},
                "labelled": self._labelled,
                "kept": self._kept,
                "spans": self._spans,
                "label files": [file.use() for file in self._files],
            }
            write_json(scratch / FACTS, facts)

    def _restored(self, folder: Path) -> Iterator[Recording]:
        facts = json.loads((folder / FACTS).read_bytes())
        codes = [self._code(name, folder.name) for name in facts["classes"]]
        for role, accented in facts["accented"].items():
            for name, guessed in accented:
                self._names[role].saw(name, guessed)
        classes = tuple(self._names["label"].names)
        renamed = {name: classes[code] for name, code in zip(facts["classes"], codes, strict=True)}
        self._findings.extend(map(Finding.model_validate, facts["findings"]))
        self._findings.census.merge(facts["census"], renamed)
        self._labelled += facts["labelled"]
        self._kept += facts["kept"]
        self._spans += [checks.Span(*span) for span in facts["spans"]]
        for label_file, use in zip(self._files, facts["label files"], strict=True):
            label_file.add_use(use)
        with (folder / SAMPLES).open("rb") as file:
            for name, subject, continues in facts["pieces"]:
                signal, labels = np.load(file), np.array([*codes, UNLABELLED])[np.load(file)]
                subject = self._spelt(subject, folder)
                yield Recording(name, subject, signal, labels, classes, continues=continues)


def _labelled(
    chunks: Iterable[SampleRows], placed: list[Placed], given: int, name: str
) -> Iterator[SampleRows]:
    """By the label files, and else by the label that the path has `given`."""
    for rows in chunks:
        for intervals in placed:
            intervals.apply(rows, name)
        rows.labels[rows.labels == UNLABELLED] = given
        yield rows


def _scaled(chunks: Iterable[SampleRows], factors: np.ndarray) -> Iterator[SampleRows]:
    for rows in chunks:
        yield rows if (factors == 1).all() else rows._replace(signal=rows.signal * factors)
