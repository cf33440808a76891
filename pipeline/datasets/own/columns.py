"""Which of a table's columns are time, label, subject and channels."""

import re
from dataclasses import dataclass

from pipeline.datasets.base import Channel, Findings
from pipeline.datasets.own.options import ReadingOptions
from pipeline.datasets.tables.names import modality_of, name_key, role_of
from pipeline.datasets.tables.table import Table
from pipeline.errors import HarError

ROLES = ("time", "label", "subject", "recording")
NOT_CHANNELS = re.compile(r"label|class|activit|time|subject|predict")


@dataclass(frozen=True)
class Columns:
    roles: dict[str, int]
    channels: dict[int, Channel]


def with_role(table: Table, role: str) -> list[int]:
    return [column for column, heading in enumerate(table.headings) if role_of(heading) == role]


def _infer_role(table: Table, role: str, findings: Findings) -> int | None:
    found = with_role(table, role)
    kinds = [table.kind(column) for column in range(len(table.names))]
    if role == "time":
        moments = [column for column, kind in enumerate(kinds) if kind == "moment"]
        found = [column for column in found if kinds[column] != "empty"] or moments
    elif role == "label":
        unnamed = [c for c, k in enumerate(kinds) if k == "text" and not role_of(table.headings[c])]
        if not found and len(unnamed) == 1 and not modality_of(table.names[unnamed[0]]):
            findings.add(
                f"labels were taken from the only text column, '{table.names[unnamed[0]]}'"
            )
            return unnamed[0]
        found.sort(key=lambda column: (table.names[column] != "label", kinds[column] == "number"))
    if len(found) > 1:
        names = ", ".join(f"'{table.headings[column]}'" for column in found)
        findings.add(f"of the columns {names}, the first was taken as `{role}`")
    return next(iter(found), None)


def _channel(table: Table, column: int, modality: str | None = None) -> Channel:
    name = table.names[column] or f"column_{column + 1}"
    stem = re.sub(r"_?([xyz]|\d+)$", "", name) or name
    return Channel(
        name=name, modality=modality or modality_of(name) or stem, unit=table.units[column]
    )


def _infer_channels(table: Table, taken: set[int], findings: Findings) -> dict[int, Channel]:
    channels, ignored = {}, []
    for column, name in enumerate(table.names):
        if column in taken:
            continue
        kind, sensor = table.kind(column), modality_of(name)
        if role_of(table.headings[column]) or (NOT_CHANNELS.search(name) and not sensor):
            ignored.append(name)
        elif kind == "number" or sensor:
            channels[column] = _channel(table, column)
        else:
            ignored.append(name)
    if any(ignored):
        findings.add(f"columns not used as channels: {', '.join(filter(None, ignored))}")
    return channels


def find_columns(table: Table, options: ReadingOptions, findings: Findings) -> Columns:
    wanted = options.channels
    modalities = dict.fromkeys(wanted) if isinstance(wanted, list) else wanted or {}
    channels = {}
    for name, modality in modalities.items():
        column = table.find(name, "channels")
        channels[column] = _channel(table, column, modality)
    roles = {}
    for role in ROLES:
        setting = getattr(options, role)
        found = _infer_role(table, role, findings) if setting is None else None
        if setting:
            roles[role] = table.find(setting, role)
        elif found is not None and found not in channels:
            roles[role] = found
    if not table.has_header:
        findings.add(
            "no header: columns are named column_1 and on; set `time` and `label` to match"
        )
    channels = channels or _infer_channels(table, set(roles.values()), findings)
    if not channels:
        raise HarError(
            f"{table.path} has no column of sensor values; its columns are "
            f"{', '.join(table.headings)}. Check `delimiter`, or list them under `channels`."
        )
    keys = [name_key(heading) for heading in table.headings]
    for column, channel in channels.items():
        if keys.count(keys[column]) > 1:
            raise HarError(f"{table.path}: two columns are named '{channel.name}'. Rename one.")
    return Columns(roles, channels)
