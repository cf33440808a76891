"""A label file as intervals, whether it holds those, instants, or start and stop events."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError, unknown
from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.reading.annotations import BEGINS, ENDS, Marks
from pipeline.reading.clock import stated_unit
from pipeline.reading.tables.dates import epoch_unit
from pipeline.reading.tables.table import texts
from pipeline.reading.tables.vocabulary import Vocabulary

ROLES = ("line", "start", "end", "label", "subject", "recording", "tiers")  # as in `Intervals`
MOST_TIERS = 50
Fields = dict[str, np.ndarray]  # by role, a value for each row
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
    tiers: np.ndarray  # (intervals, columns): the cells of its other columns of words


def _is_sampled(times: np.ndarray, labels: np.ndarray) -> bool:
    """It has a row at even steps, whether or not the label changes."""
    steps = np.diff(times)
    return len(steps) > 3 and np.ptp(steps) < 0.5 * steps[0] and (labels[1:] == labels[:-1]).any()


def _where(rows: Fields, keep: np.ndarray) -> Fields:
    return {role: values[keep] for role, values in rows.items()}


def _read(marks: Marks, findings: Findings) -> Fields:
    table, parts, count = marks.table, defaultdict(list), 0
    for block in table.blocks(findings):
        # With no times, a row labels its file from the start, or else the sample of its number.
        rows = {"line": block.lines, "start": np.zeros(len(block.lines))}
        if "recording" not in marks.columns:
            rows["start"] += count + np.arange(len(block.lines))
        count += len(block.lines)
        for role in ("start", "end", "duration"):
            if role in marks.columns:
                rows[role] = table.values(block, marks.columns[role])
        for role in ("label", "event", "subject", "recording"):
            column = marks.columns.get(role)
            cells = [""] * len(block.lines) if column is None else texts(block.columns[column])
            rows[role] = np.array(cells, object)
        tiers = [texts(block.columns[column]) for column in marks.other_texts]
        rows["tiers"] = np.array(tiers, object).reshape(len(tiers), len(block.lines)).T
        keep = np.ones(len(block.lines), bool)
        if len(keep) > 1000 and not {"end", "duration", "event"} & set(marks.columns):
            same = [rows[role][1:] == rows[role][:-1] for role in ("label", "subject", "recording")]
            keep[1:] = ~np.all(same, 0)  # of a label on every sample, the changes say it all
        for role, values in rows.items():
            parts[role].append(values[keep])
    is_counted = set(marks.columns) == {"label"}
    is_timed = set(marks.columns) == {"start", "label"}
    if is_counted or (is_timed and _is_sampled(rows["start"], rows["label"])):
        last = {role: values[-1:] for role, values in rows.items()}  # it holds for one step
        step = 1 if is_counted else rows["start"][-1] - rows["start"][-2]
        last |= {"start": rows["start"][-1:] + step, "label": np.array([""], object)}
        for role, values in last.items():
            parts[role].append(values)
    return {role: np.concatenate(arrays) for role, arrays in parts.items()}


def _split_events(rows: Fields) -> None:
    """`walk_start` and `walk_end` are events of `walk`, if some label has both."""
    found = [EVENT.fullmatch(text) for text in rows["label"]]
    pairs = [(f["rest"] or f["first"], f["before"] or f["after"]) if f else ("", "") for f in found]
    begun = {class_key(name) for name, event in pairs if re.fullmatch(BEGINS, event, re.I)}
    ended = {class_key(name) for name, event in pairs if re.fullmatch(ENDS, event, re.I)}
    for row, (name, event) in enumerate(pairs):
        if name and class_key(name) in begun & ended:
            rows["label"][row], rows["event"][row] = name, event


def _ends_of_events(marks: Marks, rows: Fields, findings: Findings) -> np.ndarray:
    """NaN for rows that begin nothing."""
    if "event" not in marks.columns:
        _split_events(rows)
    ends, paired = np.full(len(rows["line"]), np.nan), any(rows["event"])
    running: dict[tuple[str, ...], int] = {}
    stops = np.array([bool(re.fullmatch(ENDS, event, re.I)) for event in rows["event"]], bool)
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


def _of_tier(marks: Marks, rows: Fields, tier: str, findings: Findings) -> Fields:
    keys = np.vectorize(class_key, otypes=[object])(rows["tiers"])
    if not (chosen := (keys == class_key(tier)).any(1)).any():
        problem = unknown("tier", tier, dict.fromkeys(filter(None, rows["tiers"].flat)))
        what = f"a label file was left out: `label_tier`: {problem}"
        findings.warn(what, places=(marks.table.path.name,))
    return _where(rows, chosen)


def tiers_that_fit(intervals: Intervals) -> list[str]:
    """The values of a column that parts the intervals which overlap; the most covering first."""
    names = (intervals.subjects + "/" + intervals.recordings).astype(str)
    owners = np.unique(names, return_inverse=True)[1]
    order = np.lexsort([intervals.starts, owners])
    order = order[intervals.ends[order] > intervals.starts[order]]
    lengths = np.nan_to_num(intervals.ends - intervals.starts, posinf=0)

    def overlaps(rows: np.ndarray) -> bool:
        ends: dict[int, dict[int, float]] = defaultdict(dict)  # by owner and label
        for row in rows:
            earlier, label = ends[int(owners[row])], intervals.labels[row]
            if any(end > intervals.starts[row] for other, end in earlier.items() if other != label):
                return True
            earlier[label] = max(intervals.ends[row], earlier.get(label, -np.inf))
        return False

    for cells in sorted(intervals.tiers.T, key=lambda cells: len(set(cells))):
        tiers = {name: order[cells[order] == name] for name in dict.fromkeys(cells) if name}
        fitting = [name for name, rows in tiers.items() if not overlaps(rows)]
        if len(tiers) <= min(MOST_TIERS, 2 * len(fitting)) and fitting:
            return sorted(fitting, key=lambda name: -lengths[tiers[name]].sum())
    return []


def overlap(problem: str, tiers: list[str]) -> HarError:
    choice = f"Set `label_tier` to one of {', '.join(tiers)}."
    return HarError(
        f"{problem} {choice if tiers[1:] else 'Give each sample one label, or `exclude` a file.'}",
        cures=[{"label_tier": tier} for tier in tiers],
    )


def read_intervals(
    marks: Marks, tier: str | None, classes: Vocabulary, findings: Findings
) -> Intervals:
    table, columns, rows = marks.table, marks.columns, _read(marks, findings)
    if tier is not None and marks.other_texts:
        rows = _of_tier(marks, rows, tier, findings)
    if "duration" in rows and "end" not in rows:
        of_duration = stated_unit(table, columns["duration"])
        of_start = stated_unit(table, columns["start"])
        if of_duration and not of_start:
            of_start = epoch_unit(np.nanmax(rows["start"]))
        rows["end"] = rows["start"] + rows["duration"] * (of_duration or 1) / (of_start or 1)
    timeless = np.isnan(rows["start"]) & np.isnan(rows.get("end", rows["start"]))
    table.note(findings, "label rows dropped for having no times", rows["line"][timeless])
    if (lost := timeless & (rows["label"] != "") & (rows["recording"] != "")).any():
        what = "labels of whole files were dropped, as other rows have times; give each its times"
        findings.warn(what, int(lost.sum()), (table.path.name,))
    rows = _where(rows, ~timeless)
    if "end" not in rows or (rows["end"] == rows["start"]).all():
        rows["end"] = _ends_of_events(marks, rows, findings)
        rows = _where(rows, ~np.isnan(rows["end"]))
    if (bad := ~(rows["start"] <= rows["end"])).any():
        raise HarError(
            f"{table.place(rows['line'][bad][0])}: expected a start, and an end that is not "
            "before it. Correct or remove that line."
        )
    rows = _where(rows, rows["label"] != "")
    intervals = Intervals(*(rows[role] for role in ROLES))
    try:
        labels = classes.codes(pa.array(rows["label"], pa.string()), table)
    except HarError:  # a tier of remarks may have more labels than classes can be
        if tier is None and (tiers := tiers_that_fit(intervals))[1:]:
            raise overlap(f"{table.path} has too many labels in all its tiers.", tiers) from None
        raise
    return Intervals(*(array[labels != UNLABELLED] for array in intervals._replace(labels=labels)))
