"""The plan in the open: for each file, how it is parsed, and each column's role."""

from collections import defaultdict
from typing import Any

from pipeline.reading.clock import UNITS
from pipeline.reading.plan import ReadingPlan
from pipeline.reading.sessions import SessionPart
from pipeline.reading.tables.members import format_of
from pipeline.reading.tables.table import DataTable

Recipe = dict[str, Any]


def _parsed(table: DataTable, use: str, roles: dict[int, str]) -> Recipe:
    decimal = {"decimal": table.decimals.mark} if table.source.parsing else {}
    names = (name or f"column_{number}" for number, name in enumerate(table.names, 1))
    columns = {name: roles.get(column, "unused") for column, name in enumerate(names)}
    facts = {"use": use, "format": format_of(table.path).lstrip(".")}
    return facts | table.source.parsing | decimal | {"columns": columns}


def _signal(table: DataTable, parts: list[SessionPart]) -> Recipe:
    columns, clock = parts[0].columns, parts[0].clock
    roles = {column: "channel" for part in parts for column in part.columns.channels}
    roles |= dict.fromkeys(columns.keys, "sensor") | {c: r for r, c in columns.roles.items()}
    recipe = _parsed(table, "signal", roles) | {"file_rate_hz": clock.rate_hz}
    if clock.unit and table.kind(columns.roles["time"]) != "moment":
        unit = next((name for name, seconds in UNITS.items() if seconds == clock.unit), "ticks")
        recipe["time_unit"] = unit if columns.first_day is None else "days"
    return recipe


def recipe_of(plan: ReadingPlan) -> list[Recipe]:
    """An entry for each way of reading, with the files that are read so."""
    entries: list[tuple[str, Recipe]] = []
    for session in plan.sessions:
        by_table = defaultdict(list)
        for part in session.parts:
            by_table[part.stream.table].append(part)
        entries += [
            (str(parts[0].stream.found.relative), _signal(t, parts))
            for t, parts in by_table.items()
        ]
    for marks in plan.marks:
        roles = {column: role for role, column in marks.columns.items()}
        entries.append((str(marks.found.relative), _parsed(marks.table, "labels", roles)))
    used = {name for name, _ in entries}
    unused = (name for found in plan.files if (name := str(found.relative)) not in used)
    alike: dict[str, Recipe] = {}
    for name, recipe in [*entries, *((name, {"use": "left out"}) for name in unused)]:
        alike.setdefault(repr(recipe), {"files": []} | recipe)["files"].append(name)
    return list(alike.values())
