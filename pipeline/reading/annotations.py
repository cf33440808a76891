"""Telling a label file from a signal, and which of its columns say what."""

import json
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import (
    HOUSEKEEPING,
    TIME_WORDS,
    modality_of,
    phrase,
    role_of,
    words,
)
from pipeline.reading.columns import with_role
from pipeline.reading.finding import FoundFile
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import LABEL_NAME, is_side_name
from pipeline.reading.tables.class_columns import is_flag, with_label_column
from pipeline.reading.tables.documents import FILE_NAME, rows_of, rows_source
from pipeline.reading.tables.sensors import ACTIVITY, sensor_in
from pipeline.reading.tables.table import DataTable, texts

HEADINGS = {
    "start": re.compile(
        r"\b(start\w*|begin\w*|onset|from|tmin|t ?0|anfang|d[eé]but|inicio)\b|^in$"
    ),
    "end": re.compile(r"\b(end\w*|stop\w*|finish\w*|until|tmax|t ?1|fin)\b|^(to|out|offset)\b"),
    "duration": re.compile(r"\b(duration|dur|length|dauer|dur[eé]e)\b"),
}
LABEL_HEADING = re.compile(r"label|activit|behavio|class|annotation|gesture|exercise|action|task")
NOT_LABEL = re.compile(
    r"\b(id|comments?|notes?|observer|annotator|rater|coder|tier|track|layer|type|status|colou?r|date|created|updated"
    r"|from|to|origin|instant|parent|key|file|path|source|modifiers?)\b"
)
WORD_HEADING = re.compile(r"text|name|tag|marker|event|category|task|phase|posture|description")
NO_CLASS = re.compile(rf"STATE|POINT|(?i:{FILE_NAME.pattern})")  # a kind of event, or a video
TIER = re.compile(r"(tier|track|layer|annotator|observer|rater|coder)_?(id)?")
BEGINS = r"start(?:ed|s)?|begin|onset|on"
ENDS = r"stop(?:ped|s)?|end(?:ed|s)?|finish(?:ed)?|offset|off"


@dataclass(frozen=True)
class Marks:
    """A label file. With neither `end` nor `duration`, its rows are instants or events."""

    found: FoundFile
    table: DataTable
    columns: dict[str, int]  # with no `start` either, a row labels a sample or a file

    @property
    def other_texts(self) -> list[int]:
        """Columns of words that have no role. One may name each row's tier."""
        names = enumerate(self.table.names)
        texts = (c for c, name in names if self.table.kind(c) == "text" or TIER.fullmatch(name))
        return [column for column in texts if column not in self.columns.values()]


def _cells(table: DataTable, column: int) -> list[str]:
    return texts(table.top.columns[column])


def _times(table: DataTable) -> list[int]:
    return [c for c in range(len(table.names)) if table.kind(c) in ("number", "moment")]


def _edges_by_heading(table: DataTable) -> dict[str, int]:
    found = {}
    for role, form in HEADINGS.items():
        worded = [c for c in _times(table) if form.search(phrase(table.headings[c]))]
        worded.sort(key=lambda column: bool(re.search("frame|sample|index", table.names[column])))
        found[role] = [c for c in with_role(table, role) if table.kind(c) != "empty"] + worded
    if not found["start"] and (
        found["end"] or found["duration"][:1] == with_role(table, "duration")[:1] != []
    ):
        found["start"] = with_role(table, "time")
    if found["start"] and found["end"]:
        start = found["start"][0]
        ends = sorted(found["end"], key=lambda column: table.kind(column) != table.kind(start))
        return {"start": start, "end": ends[0]} if ends[0] != start else {}
    if found["start"] and found["duration"]:
        return {"start": found["start"][0], "duration": found["duration"][0]}
    return {}


def _edges_by_value(table: DataTable) -> dict[str, int]:
    """Two columns of like kind whose rows are spans, mostly one after another."""
    values = {column: table.values(table.top, column) for column in _times(table)[:8]}
    for start, starts in values.items():
        if len(starts) > 1 and np.ptp(starts) == 0:
            continue  # a code, such as the subject's
        for end in (c for c in values if c > start and table.kind(c) == table.kind(start)):
            ends = values[end]
            follows = (starts[1:] >= ends[:-1] - 0.2 * (ends - starts)[:-1]) | (np.diff(starts) < 0)
            if (ends >= starts).mean() > 0.9 and (len(ends) == 1 or follows.mean() >= 0.5):
                return {"start": start, "end": end}
    return {}


def _event_column(table: DataTable) -> int | None:
    for column in (c for c in range(len(table.names)) if table.kind(c) == "text"):
        cells = [cell.casefold() for cell in _cells(table, column) if cell]
        if all(re.fullmatch(f"{BEGINS}|{ENDS}|point", cell) for cell in cells):
            return column
    return None


def _owners(table: DataTable) -> dict[str, int]:
    found = {r: c for r in ("subject", "recording") for c in with_role(table, r)[:1]}
    files = (c for c in range(len(table.names)) if FILE_NAME.fullmatch(table.cells(c)[0].lower()))
    return (
        found
        if "recording" in found or (file := next(files, None)) is None
        else found | {"recording": file}
    )


def _covered(table: DataTable, column: int, columns: dict[str, int]) -> float:
    """The time for which it has a label, where each tier has a column of its own."""
    if not {"start", "end"} <= set(columns):
        return 0
    lengths = table.values(table.top, columns["end"]) - table.values(table.top, columns["start"])
    return float(np.nansum(lengths[np.array(_cells(table, column)) != ""]))


def _label_column(table: DataTable, columns: dict[str, int], numbers_too: bool) -> int | None:
    taken = set(columns.values())
    if usual := [
        c for c in with_role(table, "label") if table.kind(c) != "empty" and c not in taken
    ]:
        return usual[0]
    free = [c for c in range(len(table.names)) if c not in taken and table.kind(c) != "empty"]
    worded = [c for c in free if table.kind(c) == "text"]
    worded = [c for c in worded if not all(map(NO_CLASS.fullmatch, _cells(table, c)))]

    def likeness(column: int) -> tuple[bool, bool, int, float]:
        heading, cells = phrase(table.headings[column]), set(_cells(table, column))
        named = bool(LABEL_HEADING.search(heading))
        return (
            not NOT_LABEL.search(heading),
            named,
            min(len(cells), 2),
            _covered(table, column, columns) if table.has_header else column,
        )

    coded = [
        c for c in free if LABEL_HEADING.search(table.names[c]) or (numbers_too and len(free) == 1)
    ]
    return max(worded or coded, key=likeness, default=None)


def _is_sampled(table: DataTable, columns: dict[str, int]) -> bool:
    """It has values of its own, under labels that last for many rows."""
    numbers = [
        column
        for column in range(len(table.names))
        if table.kind(column) == "number" and column not in columns.values()
        if not role_of(table.headings[column])
        if not HOUSEKEEPING.search(phrase(table.headings[column]))
    ]
    if "event" in columns and {"start", "stop"} <= {
        *map(str.casefold, _cells(table, columns["event"]))
    }:
        return False
    cells = _cells(table, columns["label"])
    changes = sum(a != b for a, b in pairwise(cells))
    names_sensors = all(map(sensor_in, cells))
    return bool(numbers) and (
        changes < len(cells) / 4 or names_sensors or len(set(cells)) < len(cells) / 20
    )


def _instant_column(table: DataTable, expected: bool) -> int | None:
    timed = with_role(table, "time") + with_role(table, "start")
    timed += [c for c in _times(table) if TIME_WORDS.search(phrase(table.headings[c]))]
    if timed := [column for column in timed if table.kind(column) != "empty"]:
        return timed[0]
    for column in _times(table) if expected and table.names[1:] else ():
        steps = np.diff(table.values(table.top, column))
        is_code = role_of(table.headings[column]) or re.search("id|code|value", table.names[column])
        # A list of classes numbers them one by one, or at least in whole numbers below 100.
        listed = (
            (steps % 1 == 0).all() and np.sum(steps) < 100 and np.median(steps) == 1
            if len(steps)
            else True
        )
        if not is_code and (steps >= 0).all() and (table.kind(column) == "moment" or not listed):
            return column
    return None


def _has_no_times(table: DataTable, columns: dict[str, int]) -> bool:
    """It gives a label for each file, or one for each sample and nothing else."""
    cells = _cells(table, columns["label"])
    is_alone = len(table.names) == 1 and not HOUSEKEEPING.search(phrase(table.headings[0]))
    return "recording" in columns or (
        is_alone
        and len(set(cells))
        <= len(cells) / (10 if table.kind(0) == "number" and "." in cells[0] else 2)
    )


def _columns(table: DataTable, options: FolderOptions, expected: bool) -> dict[str, int] | None:
    """`expected` says that the file's name, or `labels`, speaks for its being labels."""
    given = {str(role): table.column(name) for role, name in options.label_columns.items()}
    columns = {role: column for role, column in given.items() if column is not None}
    if given and columns == given and (expected or table.has_header or "label" in columns):
        expected = True
    else:
        columns = {}
    if not {"end", "duration"} & set(columns):
        edges = _edges_by_heading(table) if table.has_header else {}
        if not edges and (not table.has_header or (expected and not with_role(table, "time"))):
            edges = _edges_by_value(table)
        columns = edges | columns
    spans = "end" in columns or "duration" in columns
    if not spans and (event := _event_column(table)) is not None:
        columns.setdefault("event", event)
    if "start" not in columns and (start := _instant_column(table, expected)) is not None:
        columns["start"] = start
    columns = _owners(table) | columns
    label = columns.get("label", _label_column(table, columns, expected))
    if label is None:
        return None
    columns["label"] = label
    if "start" not in columns:
        names_files = "recording" in columns and FILE_NAME.fullmatch(
            table.cells(columns["recording"])[0].lower()
        )
        if names_files and (expected or LABEL_HEADING.search(table.names[label])):
            return columns  # a manifest
        is_plain = _has_no_times(table, columns) and not _is_sampled(table, columns)
        return columns if expected and is_plain else None
    if spans and expected and table.kind(label) == "text" and len(table.top.lines) < 100:
        return columns
    if spans and table.has_header:
        is_plain = expected or columns["start"] in with_role(table, "start")
        return (
            columns
            if is_plain or len(table.top.lines) < 100 or not _is_sampled(table, columns)
            else None
        )
    shaped = (spans or "event" in columns) and table.kind(label) == "text"
    said = expected or shaped or label in with_role(table, "label")
    return columns if said and not _is_sampled(table, columns) else None


def _unpacked(table: DataTable) -> DataTable:
    """Some tools save a table with each file's labels as JSON in one cell."""
    packed = [c for c in range(len(table.names)) if table.cells(c)[0].startswith('[{"')]
    if not packed:
        return table
    rows = [
        dict(zip(table.headings, cells, strict=True))
        for block in table.blocks(Findings())
        for cells in zip(*map(texts, block.columns), strict=True)
    ]
    try:
        heading = table.headings[packed[0]]
        document = [row | {heading: json.loads(row[heading] or "[]")} for row in rows]
    except ValueError:
        return table
    return DataTable(table.path, table.options, rows_source(rows_of(document), table.path))


def _with_classes_joined(table: DataTable, expected: bool) -> DataTable:
    """Some tools save times, and a column of 0 and 1 for each class."""
    free = [c for c, heading in enumerate(table.headings) if not role_of(heading)]
    free = [c for c in free if not TIME_WORDS.search(phrase(table.headings[c]))]
    is_flags = table.has_header and len(free) > 1 and all(is_flag(table, c) for c in free)
    is_device = not expected and all(HOUSEKEEPING.search(phrase(table.headings[c])) for c in free)
    if (
        is_flags
        and not is_device
        and not with_role(table, "label")
        and any(table.kind(c) != "empty" for c in free)
    ):
        return with_label_column(
            table, free, not expected and not any(ACTIVITY.search(table.names[c]) for c in free)
        )
    return table


def _is_bare_log(found: FoundFile, table: DataTable) -> bool:
    """A time and a word on each row, and no sign that they are the device's own."""
    if sorted(table.kind(c) == "text" for c in range(len(table.names))) != [False, True]:
        return False
    plain = not table.has_header or any(map(WORD_HEADING.fullmatch, table.names))
    return plain and not is_side_name(found.relative) and not sensor_in(found.relative.name)


def marks_in(found: FoundFile, table: DataTable, options: FolderOptions) -> Marks | None:
    senses = any(modality_of(n) and table.kind(c) == "number" for c, n in enumerate(table.names))
    if options.channels and all(table.column(name) is not None for name in options.channels):
        senses = table.has_header or not any(map(LABEL_NAME.fullmatch, words(found.relative.name)))
    if senses and not (with_role(table, "start") and with_role(table, "end")):
        return None
    expected = any(map(LABEL_NAME.fullmatch, words(" ".join(found.relative.parts[-2:]))))
    table = _unpacked(table)
    if expected or not (is_side_name(found.relative) or sensor_in(found.relative.name)):
        table = _with_classes_joined(table, expected)
    columns = _columns(table, options, expected or _is_bare_log(found, table))
    # A table of subjects or sessions may have starts, ends and remarks too.
    if (
        columns
        and not expected
        and is_side_name(found.relative)
        and not LABEL_HEADING.search(table.names[columns["label"]])
        and not with_role(table, "label")
    ):
        return None
    # A phone's own guess at the activity comes with a confidence, and is nobody's label.
    if columns and not expected and "confidence" in table.names and "end" not in columns:
        return None
    return Marks(found, table, columns) if columns else None


def may_hold_labels(found: FoundFile, table: DataTable) -> bool:
    named = re.search(r"label|annot|event|diary|truth|^y(_\w+)?\.", found.relative.name, re.I)
    # A list of the classes names each once, and a phone's own guesses come with a confidence.
    is_legend = len(table.names) <= 2 and all(len(c.unique()) == len(c) for c in table.top.columns)
    if is_legend or "confidence" in table.names:
        return False
    return bool(named or any(map(LABEL_HEADING.search, table.names)))


def require_marks(found: FoundFile, table: DataTable, options: FolderOptions) -> Marks:
    for name in options.label_columns.values():
        table.find(name, "label_columns")
    table = _unpacked(table)
    table = table if "label" in options.label_columns else _with_classes_joined(table, True)
    if (columns := _columns(table, options, True)) is None:
        first, *_, last = table.names * 2
        raise HarError(
            f"{table.path} needs columns of times and labels; it has {', '.join(table.headings)}. "
            f"Name them, as in `label_columns: {{start: {first}, label: {last}}}`.",
            cures=[{"label_columns": {"start": first, "label": last}}],
        )
    return Marks(found, table, columns)
