"""A `pattern` that the files' names suggest."""

import re
from collections import Counter
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from pipeline.reading.options import FolderOptions
from pipeline.reading.path_words import OCCASION
from pipeline.reading.paths import NUMBERED_SUBJECT, fields_of, stem
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.tables.sensors import ACTIVITY, SPLIT, find_position, sensor_in

SEPARATORS = "([-_ .]+)"
DEVICE = re.compile(r"(imu|sensor|node|tag)[-_ ]?(\d+|[a-z])", re.I)
PERSON = re.compile(r"[A-Z]{1,3}\d*|[a-z]\d*")


@dataclass
class _Slot:
    meaning: str
    values: list[str]  # one for each file
    separator: str


def _slots(names: list[str]) -> tuple[list[list[str]], list[str]]:
    """One part of every path, cut alike: each slot's values, and the separator after each."""
    cut = [re.split(SEPARATORS, name) for name in names]
    if all(NUMBERED_SUBJECT.fullmatch(name) for name in names):
        return [names], [""]
    count = min(map(len, cut))
    while count > 1 and len({tuple(parts[1:count:2]) for parts in cut}) > 1:
        count -= 2
    # Where names have more words than others, the last slot takes the rest.
    cut = [[*parts[: count - 1], "".join(parts[count - 1 :])] for parts in cut]
    slots = zip(*(parts[::2] for parts in cut), strict=True)
    return list(map(list, slots)), [*cut[0][1::2], ""]


def _meaning(values: list[str], before: str, above: str) -> str:
    """A field, `word` for a name of who knows what, `same`, or `*`."""
    distinct = set(values)
    if len(distinct) == 1:
        return "same"
    if all(map(NUMBERED_SUBJECT.fullmatch, (before + value for value in distinct))):
        return "subject"
    if all(map(NUMBERED_SUBJECT.fullmatch, distinct)):
        return "subject"
    if all(DEVICE.fullmatch(value) or DEVICE.fullmatch(before + value) for value in distinct):
        return "position"
    are_serials = all(re.search(r"\d\d", value) for value in distinct)
    if are_serials and re.fullmatch(r"(imu|sensor|node|device)s?", above, re.I):
        return "position"
    if all(map(sensor_in, distinct)) or all(map(SPLIT.fullmatch, distinct)):
        return "*"
    if all(OCCASION.fullmatch(value.casefold()) for value in distinct):
        return "*"
    if all(find_position(v)[0] and not ACTIVITY.search(v) for v in distinct):
        return "position"
    if all(re.fullmatch(r"[^\W\d_][^\d]+", value) for value in distinct):
        if sum(bool(ACTIVITY.search(value)) for value in distinct) >= len(distinct) / 3:
            return "label"
        return "subject" if all(map(PERSON.fullmatch, distinct)) else "word"
    return "subject" if all(map(PERSON.fullmatch, distinct)) else "*"


def propose_pattern(plan: ReadingPlan, options: FolderOptions) -> str | None:
    """Only if it would add something: labels where there are none, or positions."""
    paths = [path for session in plan.sessions for path in session.files]
    depth = Counter(len(path.parts) for path in paths)
    if len(depth) > 1 or len(plan.sessions) < 2:
        return None
    slots, above = [], ""
    for level in range(plan.wrapping, next(iter(depth))):
        values, separators = _slots([stem(path.parts[level]) for path in paths])
        separators[-1], before = "/", ""
        for slot_values, separator in zip(values, separators, strict=True):
            slots.append(_Slot(_meaning(slot_values, before, above), slot_values, separator))
            before, above = slot_values[0] + separator, slot_values[0]
    roles = plan.sessions[0].lead.columns.roles
    has_labels = bool(plan.marks) or any("label" in p.columns.roles for p in plan.sessions[0].parts)
    settled = {"label"} if has_labels else set()
    settled |= {"subject"} if "subject" in roles or options.subject_pattern is not None else set()
    firsts = np.cumsum([0, *(len(session.files) for session in plan.sessions)])
    for slot in slots:  # what differs within a session is neither its subject nor its label
        differs = any(len(set(slot.values[a:b])) > 1 for a, b in pairwise(firsts))
        if differs and slot.meaning != "position":
            slot.meaning = "*"
    unsure = [slot for slot in slots if slot.meaning == "word"]
    for field in ("subject", "label"):
        if unsure and field not in settled and all(slot.meaning != field for slot in slots):
            unsure.pop(0).meaning = field
    pattern, found = "", dict[str, list[str]]()
    for meaning, values, separator in map(astuple, slots):
        if meaning in ("subject", "label", "position") and meaning not in {*found, *settled}:
            found[meaning] = values
            pattern += f"{{{meaning}}}{separator}"
        else:
            literal = meaning == "same" and not re.search(r"[{}*\d]", values[0])
            pattern += f"{values[0] if literal else '*'}{separator}"
    pattern = re.sub(r"\*[^{}/]*(?=/|$)", "*", pattern.removesuffix("/"))
    fields = [fields_of(pattern, str(path)) or {} for path in paths]
    if found != {field: [of_path.get(field) for of_path in fields] for field in found}:
        return None
    unjoined = "position" in found and not plan.channels[0].position
    return pattern if "label" in found or unjoined else None
