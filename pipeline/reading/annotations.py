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
)
from pipeline.reading.columns import with_file_names, with_role
from pipeline.reading.finding import FoundFile
from pipeline.reading.options import FolderOptions
from pipeline.reading.paths import is_side_name, speaks_of_labels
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


def _edges_by_heading(table: DataTable) -> dict[str, int]:
    found = {}
    for role, form in HEADINGS.items():
        worded = [c for c in table.of_kind("number", "moment") if form.search(table.phrases[c])]
        worded.sort(key=lambda column: bool(re.search("frame|sample|index", table.names[column])))
        found[role] = table.filled(with_role(table, role)) + worded
    starts, ends, durations = found["start"], found["end"], found["duration"]
    has_plain_duration = durations and durations[:1] == with_role(table, "duration")[:1]
    if not starts and (ends or has_plain_duration):
        starts = with_role(table, "time")
    if starts and ends:
        end = min(ends, key=lambda column: table.kind(column) != table.kind(starts[0]))
        return {"start": starts[0], "end": end} if end != starts[0] else {}
    return {"start": starts[0], "duration": durations[0]} if starts and durations else {}


def _edges_by_value(table: DataTable) -> dict[str, int]:
    """Two columns of like kind whose rows are spans, mostly one after another."""
    values = {
        column: table.values(table.top, column) for column in table.of_kind("number", "moment")[:8]
    }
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
    for column in table.of_kind("text"):
        cells = [cell.casefold() for cell in table.top_cells(column) if cell]
        if all(re.fullmatch(f"{BEGINS}|{ENDS}|point", cell) for cell in cells):
            return column
    return None


def _owners(table: DataTable) -> dict[str, int]:
    found = {r: c for r in ("subject", "recording") for c in with_role(table, r)[:1]}
    if "recording" not in found and (files := with_file_names(table)):
        found["recording"] = files[0]
    return found


def _covered(table: DataTable, column: int, columns: dict[str, int]) -> float:
    """The time for which it has a label, where each tier has a column of its own."""
    if not {"start", "end"} <= set(columns):
        return 0
    lengths = table.values(table.top, columns["end"]) - table.values(table.top, columns["start"])
    return float(np.nansum(lengths[np.array(table.top_cells(column)) != ""]))


def _label_column(table: DataTable, columns: dict[str, int], numbers_too: bool) -> int | None:
    free = table.filled(c for c in range(len(table.names)) if c not in columns.values())
    if usual := [c for c in free if table.roles[c] == "label"]:
        return usual[0]
    worded = [c for c in free if table.kind(c) == "text"]
    worded = [c for c in worded if not all(map(NO_CLASS.fullmatch, table.top_cells(c)))]

    def likeness(column: int) -> tuple[bool, bool, int, float]:
        heading, cells = table.phrases[column], set(table.top_cells(column))
        named = bool(LABEL_HEADING.search(heading))
        extent = _covered(table, column, columns) if table.has_header else column
        return not NOT_LABEL.search(heading), named, min(len(cells), 2), extent

    is_only_one = numbers_too and len(free) == 1
    coded = [c for c in free if is_only_one or LABEL_HEADING.search(table.names[c])]
    return max(worded or coded, key=likeness, default=None)


def _is_sampled(table: DataTable, columns: dict[str, int]) -> bool:
    """It has values of its own, under labels that last for many rows."""
    events = table.top_cells(columns["event"]) if "event" in columns else []
    if {"start", "stop"} <= set(map(str.casefold, events)):
        return False
    free = [c for c in table.of_kind("number") if c not in columns.values() and not table.roles[c]]
    if all(HOUSEKEEPING.search(table.phrases[column]) for column in free):
        return False
    cells = table.top_cells(columns["label"])
    changes = sum(a != b for a, b in pairwise(cells))
    names_sensors = all(map(sensor_in, cells))
    return changes < len(cells) / 4 or names_sensors or len(set(cells)) < len(cells) / 20


def _instant_column(table: DataTable, expected: bool) -> int | None:
    numbers = table.of_kind("number", "moment")
    worded = [column for column in numbers if TIME_WORDS.search(table.phrases[column])]
    if timed := table.filled(with_role(table, "time") + with_role(table, "start") + worded):
        return timed[0]
    for column in numbers if expected and table.names[1:] else ():
        steps = np.diff(table.values(table.top, column))
        is_code = table.roles[column] or re.search("id|code|value", table.names[column])
        # A list of classes numbers them one by one, or at least in whole numbers below 100.
        is_small = (steps % 1 == 0).all() and np.sum(steps) < 100
        listed = not len(steps) or (is_small and np.median(steps) == 1)
        if not is_code and (steps >= 0).all() and (table.kind(column) == "moment" or not listed):
            return column
    return None


def _has_no_times(table: DataTable, columns: dict[str, int]) -> bool:
    """It gives a label for each file, or one for each sample and nothing else."""
    cells = table.top_cells(columns["label"])
    is_alone = len(table.names) == 1 and not HOUSEKEEPING.search(table.phrases[0])
    repeats = 10 if table.kind(0) == "number" and "." in cells[0] else 2
    return "recording" in columns or (is_alone and len(set(cells)) <= len(cells) / repeats)


def _are_labels(table: DataTable, columns: dict[str, int], expected: bool) -> bool:
    """A signal may have such columns too."""
    label, is_short = columns["label"], len(table.top.lines) < 100
    spans, is_worded = "end" in columns or "duration" in columns, table.kind(label) == "text"
    if "start" not in columns:
        is_manifest = columns.get("recording") in with_file_names(table)
        if is_manifest and (expected or LABEL_HEADING.search(table.names[label])):
            return True
        return expected and _has_no_times(table, columns) and not _is_sampled(table, columns)
    if spans and expected and is_worded and is_short:
        return True
    if spans and table.has_header:
        is_plain = expected or table.roles[columns["start"]] == "start"
        return is_plain or is_short or not _is_sampled(table, columns)
    shaped = (spans or "event" in columns) and is_worded
    return (expected or shaped or table.roles[label] == "label") and not _is_sampled(table, columns)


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
    return columns if _are_labels(table, columns, expected) else None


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
    free = [c for c, role in enumerate(table.roles) if not role]
    free = [c for c in free if not TIME_WORDS.search(table.phrases[c])]
    is_flags = table.has_header and len(free) > 1 and all(is_flag(table, c) for c in free)
    is_device = not expected and all(HOUSEKEEPING.search(table.phrases[c]) for c in free)
    if not is_flags or is_device or "label" in table.roles or not table.filled(free):
        return table
    is_guess = not expected and not any(ACTIVITY.search(table.names[c]) for c in free)
    return with_label_column(table, free, is_guess)


def _is_bare_log(found: FoundFile, table: DataTable) -> bool:
    """A time and a word on each row, and no sign that they are the device's own."""
    if len(table.names) != 2 or len(table.of_kind("text")) != 1:
        return False
    plain = not table.has_header or any(map(WORD_HEADING.fullmatch, table.names))
    return plain and not is_side_name(found.relative) and not sensor_in(found.relative.name)


def marks_in(found: FoundFile, table: DataTable, options: FolderOptions) -> Marks | None:
    senses = any(modality_of(table.names[column]) for column in table.of_kind("number"))
    if options.channels and all(table.column(name) is not None for name in options.channels):
        senses = table.has_header or not speaks_of_labels(found.relative.name)
    if senses and not (with_role(table, "start") and with_role(table, "end")):
        return None
    expected = speaks_of_labels(" ".join(found.relative.parts[-2:]))
    table = _unpacked(table)
    if expected or not (is_side_name(found.relative) or sensor_in(found.relative.name)):
        table = _with_classes_joined(table, expected)
    columns = _columns(table, options, expected or _is_bare_log(found, table))
    if columns and not expected:
        is_headed = "label" in table.roles or LABEL_HEADING.search(table.names[columns["label"]])
        if is_side_name(found.relative) and not is_headed:
            return None  # a table of subjects or sessions may have starts, ends and remarks too
        if "confidence" in table.names and "end" not in columns:
            return None  # a phone's own guess at the activity is nobody's label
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
