"""Sorting the files into signals, labels and the rest."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.datasets.base import class_key
from pipeline.reading.annotations import marks_in, may_hold_labels, require_marks
from pipeline.reading.columns import ROLES, with_role
from pipeline.reading.finding import TABLES, FoundFile, find_files, twin_key
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import fields_of, is_side_name, speaks_of_labels, stem
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.side_files import SideFiles, listed_subjects
from pipeline.reading.streams import SensorStream, streams_of
from pipeline.reading.tables.class_columns import with_label_column
from pipeline.reading.tables.layout import NoTable
from pipeline.reading.tables.members import ExtraMissing, format_of, whole
from pipeline.reading.tables.sensors import is_motion, sensor_in
from pipeline.reading.tables.table import DataTable, MissingColumn

NOT_SIGNAL = "files with no sensor values were left out; if one holds labels, name it in `labels`"


def _is_excluded(found: FoundFile, options: FolderOptions, plan: ReadingPlan) -> bool:
    if any(fields_of(pattern, str(found.relative)) is not None for pattern in options.exclude):
        plan.notes.add("files were left out by `exclude`", 1, (str(found.relative),))
        return True
    return False


class _Sorter:
    def __init__(self, options: FolderOptions, plan: ReadingPlan) -> None:
        self.options, self.plan = options, plan
        self.streams: list[SensorStream] = []
        self.branches: dict[FoundFile, list[FoundFile]] = {}
        self._side_files = SideFiles(plan.files)
        # Of the files that manifests list.
        self._subjects = {
            k: v for marks in plan.marks for k, v in listed_subjects(marks.table).items()
        }
        self._clock = ""  # of several time columns, every file gives the one that the first did
        self.problems: list[HarError] = []  # which matter only if no signal is found

    def add(self, found: FoundFile) -> None:
        try:
            tables = found.tables(self.options)
            inner = [found.within(table.source.keys, len(tables)) for table in tables]
            self.branches[found] = list(dict.fromkeys(inner))
            for branch, table in zip(inner, tables, strict=True):
                if branch is found or not _is_excluded(branch, self.options, self.plan):
                    self._add_table(branch, table)
        except ExtraMissing as error:
            self.problems.append(error)
            self.plan.notes.warn(str(error))
        except HarError as error:
            if not isinstance(error, NoTable) and not is_side_name(found.relative):
                holds_labels = speaks_of_labels(str(found.relative))
                self.plan.set_aside(error, 0 if holds_labels else len(self.plan.files))
                return
            self.problems.append(error)
            if isinstance(error, NoTable):
                self._note_empty(found)
            else:
                self.plan.notes.warn(f"a file was left out: {error}", cures=error.cures)

    def _note_empty(self, found: FoundFile) -> None:
        """Apps leave an empty file for what they did not record. A failed export leaves one too."""
        name, place = found.relative.name, (str(found.relative),)
        usual = is_side_name(found.relative) or speaks_of_labels(name)
        if format_of(found.file) == ".json" and re.search(rb"(?i)label|annot", whole(found.file)):
            self.plan.like_labels.append(found)
        usual |= bool(sensor_in(name)) and not is_motion(sensor_in(name))
        if usual or not name.lower().endswith(TABLES):
            self.plan.notes.add("files with no table were left out", 1, place)
        else:
            self.plan.notes.warn("files with no rows were left out; did an export fail?", 1, place)

    def _add_table(self, found: FoundFile, table: DataTable) -> None:
        options, notes, place = self.options, self.plan.notes, (str(found.relative),)
        self._subjects |= listed_subjects(table)
        if marks := marks_in(found, table, options):
            self.plan.marks += [marks] if options.labels is None else []
            return
        if may_hold_labels(found, table):
            self.plan.like_labels.append(found)
        if not (with_role(table, "time") or table.source.stated.rates_hz or options.file_rate_hz):
            table.source = replace(table.source, stated=self._side_files.with_rate(found, table))
        if isinstance(classes := options.label, list):
            missing = [name for name in classes if table.column(name) is None]
            if not missing:
                table = with_label_column(table, [table.find(name, "label") for name in classes])
            options = options.model_copy(update={"label": next(iter(missing), "label")})
        fields = fields_of(options.pattern, str(found.relative)) if options.pattern else {}
        clocks = [table.names[column] for column in with_role(table, "time")]
        if options.time is None and self._clock in clocks[1:] and clocks.count(self._clock) == 1:
            options = options.model_copy(update={"time": self._clock})
        try:
            streams = streams_of(found, table, fields or {}, options)
        except MissingColumn as error:  # a key names a column, which only the signals need have
            plain = options.model_copy(update=dict.fromkeys((*ROLES, "sensor")))
            streams = streams_of(found, table, fields or {}, plain)
            for stream in streams:
                stream.refusal = error
        if not streams:
            # One long column is most likely a table whose delimiter was not found.
            unsplit = len(table.names) == 1 and table.top.lines[100:].any()
            if unsplit and table.source.item == "line" and not is_side_name(found.relative):
                notes.warn("files of one column of text were left out; set `delimiter`", 1, place)
            else:
                notes.add(NOT_SIGNAL, 1, place)
            problem = f"has no column of sensor values; its columns are {', '.join(table.headings)}"
            cure = "Check `delimiter`, or set `channels`."
            self.problems.append(HarError(f"{table.path} {problem}. {cure}"))
        elif fields is None:
            moves = any(stream.is_motion and stream.clock for stream in streams)
            notes.add("files that do not match `pattern` were left out", 1, place, warning=moves)
            problem = f"no file matches `pattern`, {options.pattern}. One is {found.relative}."
            self.problems.insert(0, HarError(f"{options.path}: {problem}"))
        else:
            self.streams += streams
            if clocks and not self._clock and streams[0].is_motion:
                self._clock = clocks[0]

    def with_listed_subjects(self) -> None:
        for stream in self.streams if self._subjects else ():
            parts = stream.found.relative.parts
            names = ("/".join(parts[a:b]) for b in range(len(parts), 0, -1) for a in range(b))
            keys = (class_key(form) for name in names for form in (name, stem(name)))
            if subject := next(filter(None, map(self._subjects.get, keys)), None):
                stream.fields = {"subject": subject} | stream.fields

    def without_twins(self) -> Iterator[SensorStream]:
        def rank(stream: SensorStream) -> int:
            """The least for the copy to read."""
            if stream.found.is_plain:
                return 0
            name = stream.found.file.name
            return 1 + name.endswith(".arff") + ("Dimension" in name)

        best: dict[str, int] = {}
        for stream in self.streams:
            key = twin_key(stream.found)
            best[key] = min(rank(stream), best.get(key, rank(stream)))
        for stream in self.streams:
            if rank(stream) == best[twin_key(stream.found)]:
                yield stream
            else:
                what = "files were left out, as a table of the same name lies beside each"
                self.plan.notes.add(what, places=(str(stream.found.relative),))


def _named_labels(options: FolderOptions, plan: ReadingPlan) -> set[Path]:
    """Reads the files under `labels`, and says which they are."""
    files = find_files(Path(options.labels), plan.notes) if options.labels else []
    problems, taken = [], set()
    for found in (found for found in files if not found.is_notes):
        try:
            plan.marks += [require_marks(found, t, options) for t in found.tables(options)]
            taken.add(found.place)
        except HarError as error:
            problems.append(error)
    if problems and not plan.marks:
        raise problems[0]
    if Path(str(options.labels)).resolve() != Path(options.path).resolve():
        for problem in problems:
            plan.notes.warn(f"a file under `labels` was left out: {problem}", cures=problem.cures)
    return taken


def list_files(plan: ReadingPlan, options: FolderOptions) -> None:
    """Those under `path`, but for any that `labels` or `exclude` names."""
    labels = _named_labels(options, plan)
    for found in find_files(Path(options.path), plan.notes):
        if not _is_excluded(found, options, plan) and found.place not in labels:
            plan.files.append(found)
    if not plan.files and options.exclude:
        raise HarError(f"{options.path}: `exclude` leaves out every file. Narrow it.")


def sort_files(plan: ReadingPlan, options: FolderOptions) -> list[SensorStream]:
    """The signals' streams. Label files go to `plan.marks`."""
    sorter = _Sorter(options, plan)
    for found in (found for found in plan.files if not found.is_notes):
        sorter.add(found)
    if options.subject_pattern is None:
        sorter.with_listed_subjects()
    plan.files = [each for found in plan.files for each in sorter.branches.get(found, [found])]
    if not sorter.streams:
        nothing = f"{options.path} holds labels and no recording. Set `path` to the signals."
        raise next(iter(plan.unreadable + sorter.problems), HarError(nothing))
    return list(sorter.without_twins())
