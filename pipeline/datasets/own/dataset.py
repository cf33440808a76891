"""A file or folder of the user's own recordings, as a dataset."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from pipeline.datasets.base import UNLABELLED, Dataset, Description, Findings, Recording
from pipeline.datasets.own.columns import Columns, find_columns
from pipeline.datasets.own.intervals import LabelFile, is_label_file, labels_for
from pipeline.datasets.own.options import FolderOptions
from pipeline.datasets.own.rows import Rows, Vocabularies, read_rows, vocabularies
from pipeline.datasets.store import natural_order
from pipeline.datasets.tables.names import name_key
from pipeline.datasets.tables.table import SUFFIXES, Table
from pipeline.errors import HarError

NUMBERED_SUBJECT = re.compile(
    r"(?<![a-z])(?:subject|subj|sub|participant|patient|person|user|s|p|u)[-_ ]?(\d+)", re.I
)
NOT_DATA = re.compile(r"\.|~\$|__MACOSX|(readme|licen[cs]e|notes?)\b", re.I)


def table_files(path: Path) -> list[Path]:
    if not path.is_dir():
        if not path.exists():
            raise HarError(f"{path} does not exist. Check `path` or `labels` under `ingest`.")
        return [path]
    found = [
        file
        for file in path.rglob("*")
        if file.name.lower().endswith(SUFFIXES)
        and not any(map(NOT_DATA.match, file.relative_to(path).parts))
        and file.is_file()
    ]
    if not found:
        raise HarError(f"{path} holds no file that ends in {', '.join(SUFFIXES)}.")
    return sorted(found, key=lambda file: natural_order(file.as_posix()))


class OwnData(FolderOptions, Dataset):
    def inputs(self) -> list[str]:
        return [self.path, *filter(None, [self.labels])]

    @cached_property
    def _files(self) -> tuple[list[Path], list[Path]]:
        """The recordings, and the label files."""
        named = table_files(Path(self.labels)) if self.labels else []
        resolved = {path.resolve() for path in named}
        rest = [path for path in table_files(Path(self.path)) if path.resolve() not in resolved]
        found = [path for path in rest if is_label_file(Table(path, self))]
        recordings = [path for path in rest if path not in found]
        if not recordings:
            raise HarError(f"{self.path} holds labels and no recording. Set `path` to the signals.")
        return recordings, named or found

    def first_columns(self) -> tuple[Table, Columns]:
        table = Table(self._files[0][0], self)
        return table, find_columns(table, self, Findings())

    def describe(self, folder: Path) -> Description:
        table, columns = self.first_columns()
        quiet = Findings()
        rate = (
            self.rate_hz
            or read_rows(table, columns, self, vocabularies(quiet), quiet, blocks=1).rate_hz
        )
        return Description(
            title=Path(self.path).name,
            rate_hz=rate,
            channels=tuple(columns.channels.values()),
            null_class=self.null_class,
        )

    def _subject_from_name(self, path: Path, findings: Findings) -> str:
        relative = path.relative_to(self.path) if Path(self.path).is_dir() else Path(path.name)
        if self.subject_pattern is not None:
            if not (found := re.search(self.subject_pattern, relative.as_posix())) or not found[1]:
                raise HarError(f"{path}: `subject_pattern` finds no subject in '{relative}'.")
            return found[1]
        if numbered := NUMBERED_SUBJECT.search(relative.as_posix()):
            subject = numbered[1]
        else:
            first = relative.parts[0]
            subject = first if relative.parts[1:] else re.split(r"[-_ .]", first)[0] or first
        what = "subjects were taken from file names; if wrongly, set `subject_pattern`"
        findings.add(what, 1, (f"{relative} is {subject}",))
        return subject

    def _aligned(self, table: Table, description: Description, findings: Findings) -> Columns:
        """The file's columns, with its channels in the order of the first file's."""
        columns = find_columns(table, self, findings)
        places = {name_key(channel.name): column for column, channel in columns.channels.items()}
        channels = {}
        for channel in description.channels:
            if (column := places.pop(name_key(channel.name), None)) is None:
                raise HarError(
                    f"{table.path} lacks the channel '{channel.name}', which the first file has. "
                    "Add it, or list the channels that all files share under `channels`."
                )
            if (unit := table.units[column]) and channel.unit and unit != channel.unit:
                findings.add(
                    f"'{channel.name}' is in {unit}, not {channel.unit}", 1, (table.path.name,)
                )
            channels[column] = channel
        if places:
            findings.add(f"channels that the first file lacks were ignored: {', '.join(places)}")
        return Columns(columns.roles, channels)

    def _subjects(self, rows: Rows, names: Vocabularies, findings: Findings) -> np.ndarray:
        subjects = rows.codes.get("subject")
        if subjects is None or (subjects == UNLABELLED).all():
            name = self._subject_from_name(rows.table.path, findings)
            return np.full(len(rows.lines), names["subject"].code(name, rows.table.path))
        if subjects[0] == UNLABELLED:
            raise HarError(f"{rows.table.place(rows.lines[0])}: the subject is empty. Fill it in.")
        return subjects

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        description, names = self.describe(folder), vocabularies(findings)
        paths = self._files[0]
        label_files = [LabelFile(Table(path, self), names, findings) for path in self._files[1]]
        for path in paths:
            table = Table(path, self)
            rows = read_rows(
                table, self._aligned(table, description, findings), self, names, findings
            )
            subjects = self._subjects(rows, names, findings)
            labels = rows.codes.get("label", np.full(len(rows.lines), UNLABELLED))
            for file in labels_for(path, label_files, paths):
                for group in rows.groups():
                    file.apply(rows, group, subjects[group[0]], labels)
            if self.fill_label is not None:
                labels[labels == UNLABELLED] = names["label"].code(self.fill_label, "`fill_label`")
            classes = tuple(names["label"].names)
            findings.census.add(rows.signal, labels, classes)
            name = path.relative_to(self.path).as_posix() if Path(self.path).is_dir() else path.name
            for stretch in rows.stretches(description.rate_hz, self.max_gap_seconds, findings):
                first = stretch.rows[0]
                yield Recording(
                    f"{name}:{rows.lines[first]}",
                    names["subject"].names[subjects[first]],
                    stretch.signal,
                    labels[stretch.rows],
                    classes,
                )
        for file in label_files:
            file.report_unused()
