"""What other files say about a signal: its rate and start, or whose it is."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import PurePosixPath

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings, class_key
from pipeline.datasets.headings import modality_of, words
from pipeline.reading.columns import with_file_names, with_role
from pipeline.reading.finding import TABLES, FoundFile
from pipeline.reading.paths import SIDE_WORDS, is_side_name, outer_path, stem
from pipeline.reading.tables import documents
from pipeline.reading.tables.documents import FILE_NAME
from pipeline.reading.tables.leaves import facts, leaves_of
from pipeline.reading.tables.members import format_of, whole
from pipeline.reading.tables.table import DataTable, texts
from pipeline.reading.tables.titles import Stated, about_sensors

MOST_BYTES, MOST_FILES = 2**16, 8
MANIFEST = re.compile(r"index|files|labels|recordings|trials|sessions", re.I)


def _said(found: FoundFile) -> tuple[str, ...]:
    """The words by which a side file is named after a signal."""
    name = stem(found.relative.name) if not found.is_notes else found.relative.stem
    return tuple(word for word in words(name) if not SIDE_WORDS.fullmatch(word))


def _lines(found: FoundFile) -> list[str]:
    """Each value, with the keys or headings that it stands under."""
    with suppress(HarError, ValueError, RecursionError):
        if format_of(found.file) in documents.SUFFIXES:
            return facts(dict(leaves_of(documents.document(found.file, None))))
        lines, above = [], list[tuple[int, str]]()
        for line in whole(found.file).decode("latin-1").splitlines():  # only ASCII is looked for
            indent, text = len(line) - len(line.lstrip()), line.strip().replace("=", ":")
            indent = -1 if text.startswith("[") else indent
            above = [(depth, key) for depth, key in above if depth < indent or not text]
            lines.append(" ".join([*(key for _, key in above), text.replace(" :", ":")]))
            above += [(indent, text.strip("[]:"))] if text.endswith((":", "]", ">")) else []
        if not found.relative.name.lower().endswith(TABLES):
            return lines
        cells = [line.replace(";", ",").replace("\t", ",").split(",") for line in lines]
        rows = (row for row in cells[1:] if len(row) == len(cells[0]) > 1)
        return lines + [f"{r[0]} {h}: {c}" for r in rows for h, c in zip(cells[0], r, strict=True)]
    return []


def _is_of(line: str, signal: FoundFile) -> bool:
    """A line that names a file speaks of no other."""
    names = list(filter(FILE_NAME.fullmatch, re.split(r"[\s,;:/\\]+", line.lower())))
    return not names or signal.file.name.lower() in names


class SideFiles:
    def __init__(self, files: list[FoundFile]) -> None:
        self._lines = cache(_lines)
        self._named: dict[object, list[FoundFile]] = defaultdict(list)
        begun = Counter(
            (found.relative.parent, said[:count])
            for found in files
            for said in [_said(found)]
            for count in range(1, len(said) + 1)
        )
        for found in files:
            is_notes = found.is_notes or format_of(found.file) in documents.SUFFIXES
            is_table = found.relative.name.lower().endswith(TABLES) and (
                is_side_name(found.relative) or bool(MANIFEST.fullmatch(stem(found.relative.name)))
            )
            if (is_notes or is_table) and found.size <= MOST_BYTES:
                folder, said = found.relative.parent, _said(found)
                self._named[folder, said if begun[folder, said] > 1 else ()].append(found)

    def _about(self, signal: FoundFile) -> Iterator[list[FoundFile]]:
        """Those that are named after it, and then those of each folder that are no other's."""
        said = _said(replace(signal, relative=PurePosixPath(outer_path(str(signal.relative)))))
        for folder in signal.relative.parents:
            for count in range(len(said), -1, -1):
                files = self._named.get((folder, said[:count]), [])
                if len(files) <= MOST_FILES:  # more are data
                    yield [found for found in files if found.file != signal.file]

    def with_rate(self, found: FoundFile, table: DataTable) -> Stated:
        """For a table that has neither times nor a rate."""
        stated = table.source.stated
        name = " ".join([found.relative.name, *table.names[:3]])
        for files in self._about(found):
            said = about_sensors(
                [line for file in files for line in self._lines(file) if _is_of(line, found)], name
            )
            if said.rates_hz:
                is_beside = files[0].relative.parent == found.relative.parent
                names = " or ".join(file.relative.name for file in files if self._lines(file))
                known = said if stated.start is None and is_beside else stated
                return replace(known, rates_hz=said.rates_hz, side_files=names)
        return stated


def listed_subjects(table: DataTable) -> dict[str, str]:
    """From a manifest: the subject of each file that it lists, by the file's `class_key`."""
    if not (subjects := with_role(table, "subject")) or any(map(modality_of, table.names)):
        return {}  # a signal may say which file its rows came from
    files = with_file_names(table) + with_role(table, "recording")
    found = defaultdict(set)
    for block in table.blocks(Findings()) if files else ():
        names, people = (texts(block.columns[column]) for column in (files[0], subjects[0]))
        for name, subject in zip(names, people, strict=True):
            found[class_key(name.replace("\\", "/").removeprefix("./"))].add(subject)
    return {
        name: subjects.pop()
        for name, subjects in found.items()
        if len(subjects) == 1 and any(subjects)
    }
