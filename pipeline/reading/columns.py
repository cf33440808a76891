"""Which of a table's columns are time, label, subject and channels."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.common.config import listed as listed_names
from pipeline.datasets.base import Channel, Findings
from pipeline.datasets.headings import (
    HOUSEKEEPING,
    TIME_WORDS,
    channel_named,
    modality_of,
)
from pipeline.reading.options import ReadingOptions
from pipeline.reading.tables.dates import epoch_unit, first_day
from pipeline.reading.tables.documents import FILE_NAME
from pipeline.reading.tables.numbers import is_missing
from pipeline.reading.tables.sensors import ACTIVITY, find_position, is_motion, sensor_in
from pipeline.reading.tables.table import DataTable, texts

ROLES = ("time", "label", "subject", "recording")
NOT_CHANNELS = re.compile(r"label|class|activit|time|subject|predict")
OF_A_SENSOR = re.compile(r"\b(\w*stamp|time|accuracy|status|flags?|counter|id|batt\w*)\b")
KEY_HEADING = re.compile(
    r"((sensor|data|device|imu|node|unit|tag|body|event|measurement|signal|stream) ?)?"
    r"(sensor|type|kind|name|id|axis|channel|position|location|placement|source|variable|device"
    r"|imu|node|tag|stream|signal|measurement|mac|address)"
)
COUNTER = re.compile(r"counter|\b(cnt|seq\w*|packet)\b")
NOT_LABELS = re.compile(r"\b(id|mac|address|uuid|serial|units?|status|battery|timezone|device)\b")
# Either a signal or the logger's state, which hardly moves.
GAUGE = re.compile(r"\b(volt\w*|vcc|quality|mode|strength|level|range|gain|memory|storage)\b")
NEVER_MOTION = re.compile(r"^(location|gps|gnss|pedometer)\b")
DEVICE_ID = re.compile(r"(sensor|device|imu|node|unit|tag) ?(id|no|nr|number|name|address)?|id|mac")
FEW_ROWS, MOST_DEVICES = 8, 32


@dataclass(frozen=True)
class Columns:
    roles: dict[str, int]
    channels: dict[int, Channel]
    keys: tuple[int, ...] = ()  # in a long table, these say which sensor a row is from
    counter: int | None = None  # with no times, it shows where rows were lost
    packets: int | None = None  # with no times, a count that it shares with other files
    first_day: int | None = None  # if times are in days, the number of 1 January 1970
    ids: tuple[int, ...] = ()  # of devices. They have no role, and so should never change
    spare: tuple[int, ...] = ()  # with no header, those after the axes that seldom change
    empty: frozenset[int] = frozenset()  # of the sensors that have no values


def with_role(table: DataTable, role: str) -> list[int]:
    return [column for column, its_role in enumerate(table.roles) if its_role == role]


def with_file_names(table: DataTable) -> list[int]:
    firsts = (table.cells(column)[0].lower() for column in range(len(table.names)))
    return [column for column, cell in enumerate(firsts) if FILE_NAME.fullmatch(cell)]


def _top_values(table: DataTable, column: int) -> np.ndarray:
    values = table.values(table.top, column)
    return values[~np.isnan(values)]


def _counts(table: DataTable, column: int) -> bool:
    steps = np.diff(_top_values(table, column))
    return len(steps) >= FEW_ROWS and np.mean(steps == 1) > 0.6 and np.mean(steps % 1 == 0) == 1


def _rises(table: DataTable, column: int, long: bool = False) -> bool:
    """As a clock does, and no signal would: by like steps, and all but never falling."""
    values = _top_values(table, column)
    steps = np.diff(values)
    if len(steps) >= FEW_ROWS and epoch_unit(values[0]) and (steps >= 0).all():
        return bool(0 < steps.max() * (epoch_unit(values[0]) or 0) <= 60)  # however coarse
    if len(steps) < FEW_ROWS or np.mean(steps > 0) < 0.03:
        return False
    if long and len(values) > 50 and np.mean(values[25:] > values[:-25]) > 0.97:
        return True  # the sensors' rows may be a little out of turn
    rises = steps[steps > 0]
    return bool(np.mean(steps < 0) < 0.02 and np.median(rises) < 20 * np.percentile(rises, 25))


def _creeps(table: DataTable, column: int) -> bool:
    """Small values that often stand still, as a distance or a temperature does."""
    values = _top_values(table, column)
    return len(values) < 2 or bool(np.mean(np.diff(values) == 0) > 0.1 and values[0] < 1e6)


def _is_clock(table: DataTable, column: int, time: int | None) -> bool:
    """It counts the rows, or keeps step with the time."""
    if _counts(table, column):
        return True
    if time is None or not _rises(table, column):
        return False
    values, times = (table.values(table.top, c) for c in (column, time))
    rising = np.isfinite(values + times).all() and np.mean(np.diff(values) > 0) > 0.9
    return bool(rising and np.ptp(times) and np.corrcoef(values, times - times[0])[0, 1] > 0.9999)


def _holds_still(table: DataTable, column: int) -> bool:
    """It seldom changes, as a code or a device's state does."""
    values = _top_values(table, column)
    return bool(len(values) >= FEW_ROWS and np.count_nonzero(np.diff(values)) <= len(values) / 25)


def _empty_sensors(table: DataTable) -> set[int]:
    """The columns of the sensors that have a heading, and no value anywhere in the table."""
    sensors = {c: sensor_in(name) or modality_of(name) for c, name in enumerate(table.names)}
    filled = {sensor for column, sensor in sensors.items() if table.kind(column) != "empty"}
    empty = {column for column, sensor in sensors.items() if sensor and sensor not in filled}
    for block in table.blocks(Findings()) if empty else ():
        cells = {column: texts(block.columns[column].unique()) for column in empty}
        filled |= {sensors[column] for column in empty if not all(map(is_missing, cells[column]))}
        if not (empty := {column for column in empty if sensors[column] not in filled}):
            break
    return empty


def _infer_time(table: DataTable, long: bool, findings: Findings) -> list[int]:
    if usual := table.filled(with_role(table, "time")) or table.of_kind("moment"):
        return usual
    numbers = table.of_kind("number")
    if worded := [c for c in numbers if TIME_WORDS.search(table.phrases[c])]:
        found = [column for column in worded if _rises(table, column, long)]
        found = found or [column for column in worded if "stamp" in table.names[column]]
    else:
        unnamed = [
            column
            for column in numbers[: 2 if table.has_header else None]
            if not modality_of(table.names[column]) and not _is_housekeeping(table, column)
            if long or not _creeps(table, column)
        ]
        found = [
            c for c in unnamed if numbers[1:] and _rises(table, c, long) and not _counts(table, c)
        ]
    if found:
        findings.add(f"times were taken from '{table.names[found[0]]}'; if wrongly, set `time`")
    return found[:1]


def _infer_label(table: DataTable, taken: set[int], findings: Findings) -> list[int]:
    if found := with_role(table, "label"):
        return sorted(found, key=lambda c: (table.names[c] != "label", table.kind(c) == "number"))
    unnamed = [
        column
        for column in table.of_kind("text")
        if column not in taken and not table.roles[column]
        if not NOT_LABELS.search(table.phrases[column])
    ]
    if len(unnamed) != 1 or modality_of(name := table.names[unnamed[0]]):
        return []
    cells = [cell for cell in table.cells(unnamed[0]) if cell]
    if sum(not re.search(r"[^\W\d_]", cell) for cell in cells) > len(cells) / 2:
        return []  # a reading such as `0 / 12`
    what = f"labels were taken from the only text column, '{name}'; if wrongly, set `label: false`"
    doubtful = table.has_header and not any(map(ACTIVITY.search, cells))
    findings.add(what, warning=doubtful, cures=[{"label": False}])
    return unnamed


def _names_sensors(table: DataTable, column: int) -> bool:
    """Its cells are names of sensors, or are few and take turns from row to row."""
    heading, cells = table.phrases[column], table.top_cells(column)
    headed, names = KEY_HEADING.fullmatch(heading), set(cells)
    turns = sum(a != b for a, b in pairwise(cells)) > len(cells) / 20
    turns &= len(names) <= min(32, len(cells) / 4) and "" not in names
    if table.roles[column] and not headed:
        return False
    for owner in with_role(table, "subject") + with_role(table, "recording"):
        owners = table.top_cells(owner)  # each may have a device of their own
        turns &= len(set(zip(owners, cells, strict=True))) > len(set(owners))
    if re.fullmatch("sensor ?(type|kind|name)", heading) and len(set(table.cells(column))) > 1:
        return True
    if table.kind(column) == "number":
        # With no header, only a code among fractions can be told from a value.
        early = not table.has_header and column < 3 and len(names) < 8
        coded = early and all(map(str.isdecimal, names)) and "." in "".join(table.cells(-1))
        return turns and bool(headed or coded) and not _counts(table, column)
    if np.mean([is_motion(sensor_in(cell)) for cell in cells + table.cells(column)]) > 0.2:
        return bool(headed or turns or not table.has_header)
    is_log = not table.has_header and len(table.names) == 3  # of a time, a name and a value
    lettered = all(re.fullmatch("[agm]?_?[xyz]|[agm]", name, re.I) for name in names)
    placed = all(find_position(name)[0] for name in names)
    return turns and bool(headed or lettered or is_log or placed)


def _is_housekeeping(table: DataTable, column: int) -> bool:
    heading, name, role = table.phrases[column], table.names[column], table.roles[column]
    if re.search(r"\b(index|idx)\b", heading) and _counts(table, column):
        return True
    if GAUGE.search(heading) and not modality_of(name) and table.kind(column) == "number":
        values = _top_values(table, column)
        if len(values) and np.ptp(values) <= 0.1 * np.abs(values).max():
            return True
    if NEVER_MOTION.search(heading):
        return True
    if modality_of(name) or (name.endswith(("_x", "_y", "_z")) and not NOT_CHANNELS.search(name)):
        return bool(role or OF_A_SENSOR.search(heading))
    return bool(role or NOT_CHANNELS.search(name) or HOUSEKEEPING.search(heading))


def channel_of(table: DataTable, column: int) -> Channel:
    return channel_named(table.names[column] or f"column_{column + 1}", table.units[column])


def _infer_channels(
    table: DataTable, taken: set[int], long: bool, time: int | None, findings: Findings
) -> dict[int, Channel]:
    channels, ignored = {}, []
    for column, name in enumerate(table.names):
        if column in taken:
            continue
        numeric = table.kind(column) == "number" or (long and not table.has_header)
        is_clock = numeric and not long and _is_clock(table, column, time)
        sensed = modality_of(name)
        if _is_housekeeping(table, column) or not (sensed or (numeric and not is_clock)):
            ignored.append(name)
        else:
            channels[column] = channel_of(table, column)
    if any(ignored):
        findings.add(f"columns not used as channels: {', '.join(filter(None, ignored))}")
    return channels


def _without_header(
    table: DataTable, roles: dict[str, int], options: ReadingOptions, findings: Findings
) -> tuple[set[int], list[int]]:
    """The codes before the time, the subject's first; and the states after the sensors' axes."""
    findings.add("no header: columns are named column_1 and on, for `time`, `label` and `subject`")
    numbers = [column for column in table.of_kind("number") if column not in roles.values()]
    still = [column for column in numbers if _holds_still(table, column)]
    codes = {c for c in still if c < roles.get("time", 0) and not (_top_values(table, c) % 1).any()}
    if 0 in codes and options.subject is None:
        findings.add("subjects were taken from column_1; if wrongly, set `subject: false`")
        roles["subject"] = 0
    values = [column for column in numbers if column not in codes]
    values = [c for c in values if not _is_clock(table, c, roles.get("time"))]
    count = max((n for n, column in enumerate(values, 1) if column not in still), default=0)
    # An axis may hold still too, and two that move after whole sensors are likely to have a third.
    if spare := values[max(3, count + (count % 3 == 2)) :]:
        names = ", ".join(table.names[column] for column in spare)
        findings.add(f"columns that seldom change were not used as channels: {names}")
    return codes, spare


def _device_ids(table: DataTable, taken: set[int]) -> list[int]:
    return [
        column
        for column in table.of_kind("text", "number")
        if column not in taken and DEVICE_ID.fullmatch(table.phrases[column])
        if len(set(table.cells(column))) <= min(MOST_DEVICES, len(table.cells(column)) / 4)
    ]


def _share_time(table: DataTable, column: int, roles: dict[str, int]) -> bool:
    """Whether the devices that it names recorded at once, on one person."""
    if "time" not in roles or len(names := set(cells := table.cells(column))) < 2 or "" in names:
        return False
    for owner in (roles[role] for role in ("subject", "recording", "label") if role in roles):
        owners = table.cells(owner)
        if len(set(zip(owners, cells, strict=True))) == len(set(owners)):
            return False
    times = table.values(table.sample, roles["time"])
    spans = np.array([np.nanpercentile(times[np.array(cells) == n], [0, 100]) for n in names])
    return bool(spans[:, 1].min() - spans[:, 0].max() > 0.5 * np.diff(spans).min())


def _first_day(table: DataTable, column: int, options: ReadingOptions) -> int | None:
    """Seconds of a day can be such numbers too, but never come in such small steps."""
    if table.kind(column) != "number" or len(values := _top_values(table, column)) < 2:
        return None
    if options.time_unit:
        return (first_day(values[0]) or 0) if options.time_unit == "days" else None
    return first_day(values[0]) if 0 < np.ptp(values) / len(values) < 2e-5 else None


def find_columns(table: DataTable, options: ReadingOptions, findings: Findings) -> Columns:
    """A column that `channels` lists has no other role, unless a key gives it one."""
    listed = table.columns_of(options.channels)
    roles = {r: table.find(name, r) for r in ROLES if (name := getattr(options, r))}
    keys = tuple(table.find(name, "sensor") for name in listed_names(options.sensor or []))
    if options.sensor is None:
        free = sorted(set(table.of_kind("text", "number")) - {*roles.values(), *listed})
        keys = tuple(column for column in free if _names_sensors(table, column))
    for role in (role for role in ROLES if getattr(options, role) is None):
        if role == "time":
            found = _infer_time(table, bool(keys), findings)
        elif role == "label":
            found = _infer_label(table, {*keys, *roles.values()}, findings)
        else:
            found = with_role(table, role)
        if len(found) > 1:
            names = ", ".join(f"'{table.headings[column]}'" for column in found)
            findings.add(f"of the columns {names}, the first was taken as `{role}`")
        if found and found[0] not in listed:
            roles[role] = found[0]
    ids = _device_ids(table, {*roles.values(), *keys, *listed}) if options.sensor is None else []
    if worn_together := tuple(c for c in ids if _share_time(table, c, roles)):
        keys, ids = keys + worn_together, [c for c in ids if c not in worn_together]
    codes, spare = set[int](), list[int]()
    if not table.has_header and not keys:
        codes, spare = _without_header(table, roles, options, findings)
    if empty := frozenset(_empty_sensors(table) - {*roles.values()}):
        names = ", ".join(table.names[column] for column in sorted(empty))
        findings.add(f"sensors with no values were left out: {names}")
    taken = {*roles.values(), *keys, *codes, *spare, *empty}
    counters = [c for c in table.of_kind("number") if COUNTER.search(table.phrases[c])]
    packets = next((column for column in counters if _rises(table, column)), None)
    counter = None
    if not ("time" in roles or keys or options.time is False):
        counter = next((column for column in counters if _counts(table, column)), None)
    channels = _infer_channels(table, taken, bool(keys), roles.get("time"), findings)
    days = _first_day(table, roles["time"], options) if "time" in roles else None
    return Columns(roles, channels, keys, counter, packets, days, tuple(ids), tuple(spare), empty)
