"""A label file as intervals, whether it holds those, instants, or start and stop events."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.reading.annotations import BEGINS, ENDS, Marks
from pipeline.reading.clock import stated_unit
from pipeline.reading.tables.dates import epoch_unit
from pipeline.reading.tables.table import texts
from pipeline.reading.tables.vocabulary import Vocabulary

_EITHER = f"{BEGINS}|{ENDS}"
EVENT = re.compile(
    rf"(?P<before>{_EITHER})[-_: ]+(?P<rest>.+)|(?P<first>.+?)[-_: ]+(?P<after>{_EITHER})", re.I
)


class Intervals(NamedTuple):
    lines: np.ndarray
    starts: np.ndarray  # in the unit of the file's own start column
    ends: np.ndarray  # infinite for a label that holds to the end
    labels: np.ndarray
    subjects: np.ndarray  # as written, and empty where the file does not say
    recordings: np.ndarray


def _read(marks: Marks, findings: Findings) -> dict[str, np.ndarray]:
    table, parts, count = marks.table, defaultdict(list), 0
    for block in table.blocks(findings):
        rows = {"line": block.lines, "start": count + np.arange(len(block.lines), dtype=float)}
        count += len(block.lines) * ("recording" not in marks.columns)
        rows["start"] *= "recording" not in marks.columns  # a file's one label holds from its start
        for role in ("start", "end", "duration"):
            if role in marks.columns:
                rows[role] = table.values(block, marks.columns[role])
        for role in ("label", "event", "subject", "recording"):
            column = marks.columns.get(role)
            cells = [""] * len(block.lines) if column is None else texts(block.columns[column])
            rows[role] = np.array(cells, object)
        keep = np.ones(len(block.lines), bool)
        if len(keep) > 1000 and not {"end", "duration", "event"} & set(marks.columns):
            same = [rows[role][1:] == rows[role][:-1] for role in ("label", "subject", "recording")]
            keep[1:] = ~np.all(same, 0)  # of a label on every sample, the changes say it all
        for role, values in rows.items():
            parts[role].append(values[keep])
    return {role: np.concatenate(arrays) for role, arrays in parts.items()}


def _split_events(rows: dict[str, np.ndarray]) -> None:
    """`walk_start` and `walk_end` are events of `walk`, if some label has both."""
    found = [EVENT.fullmatch(text) for text in rows["label"]]
    pairs = [(f["rest"] or f["first"], f["before"] or f["after"]) if f else ("", "") for f in found]
    begun = {class_key(name) for name, event in pairs if re.fullmatch(BEGINS, event, re.I)}
    ended = {class_key(name) for name, event in pairs if re.fullmatch(ENDS, event, re.I)}
    for row, (name, event) in enumerate(pairs):
        if name and class_key(name) in begun & ended:
            rows["label"][row], rows["event"][row] = name, event


def _ends_of_events(marks: Marks, rows: dict[str, np.ndarray], findings: Findings) -> np.ndarray:
    """NaN for rows that begin nothing."""
    if "event" not in marks.columns:
        _split_events(rows)
    ends, paired = np.full(len(rows["line"]), np.nan), any(rows["event"])
    running: dict[tuple[str, ...], int] = {}
    stops = np.array([bool(re.fullmatch(ENDS, event, re.I)) for event in rows["event"]])
    for row in np.lexsort([~stops, rows["start"]]):
        label, event = class_key(rows["label"][row]), rows["event"][row].casefold()
        owner = rows["subject"][row], rows["recording"][row]
        key: tuple[str, ...] = (*owner, label) if paired else owner
        if stops[row] and not label:  # it stops whatever is running
            key = next((k for k in running if k[:2] == owner), key)
        if key in running:
            ends[running.pop(key)] = rows["start"][row]
        elif stops[row]:
            marks.table.note(findings, "stop events with no start", rows["line"][row : row + 1])
        if not paired and label in ("stop", "end"):
            what = f"'{label}' was read as the end of the label before it, and not as a class"
            findings.add(what, places=(marks.table.path.name,))
        elif not paired or re.fullmatch(BEGINS, event):
            running[key] = row
    for row in running.values():
        later = rows["start"][(rows["start"] > rows["start"][row]) & ~np.isnan(ends)]
        ends[row] = later.min() if paired and len(later) else np.inf
        if paired:
            what = "start events with no stop, which hold until the next or the end"
            marks.table.note(findings, what, rows["line"][row : row + 1])
    if not paired and "start" in marks.columns:
        findings.add("each label was held until the next", places=(marks.table.path.name,))
    return ends


def read_intervals(marks: Marks, classes: Vocabulary, findings: Findings) -> Intervals:
    table, columns, rows = marks.table, marks.columns, _read(marks, findings)
    if "duration" in rows and "end" not in rows:
        of_duration, of_start = (
            stated_unit(table, columns[role]) for role in ("duration", "start")
        )
        if of_duration and not of_start:
            of_start = epoch_unit(np.nanmax(rows["start"]))
        rows["end"] = rows["start"] + rows["duration"] * (of_duration or 1) / (of_start or 1)
    timeless = np.isnan(rows["start"]) & np.isnan(rows.get("end", rows["start"]))
    table.note(findings, "label rows dropped for having no times", rows["line"][timeless])
    rows = {role: values[~timeless] for role, values in rows.items()}
    if "end" not in rows or (rows["end"] == rows["start"]).all():
        rows["end"] = _ends_of_events(marks, rows, findings)
        rows = {role: values[~np.isnan(rows["end"])] for role, values in rows.items()}
    if (bad := ~(rows["start"] <= rows["end"])).any():
        raise HarError(
            f"{table.place(rows['line'][bad][0])}: expected a start, and an end that is not "
            "before it. Correct or remove that line."
        )
    labels = classes.codes(
        pa.array(rows["label"], pa.string()), table.path, table.has_guessed_encoding
    )
    named = labels != UNLABELLED
    arrays = rows["line"], rows["start"], rows["end"], labels, rows["subject"], rows["recording"]
    return Intervals(*(array[named] for array in arrays))
