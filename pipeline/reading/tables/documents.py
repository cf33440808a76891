"""JSON, and the labels in it: a row for each innermost object that has a time or labels a file."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets.headings import phrase, role_of
from pipeline.reading.tables.encoding import encoding_of
from pipeline.reading.tables.layout import MAX_COLUMNS, NoTable
from pipeline.reading.tables.members import File, whole
from pipeline.reading.tables.source import RawTable, numbered

SUFFIXES = (".json", ".jsonl", ".ndjson", ".labels")
FILE_NAME = re.compile(
    r".*\.(csv|tsv|txt|dat|parquet|gz|zip|xlsx|cwa|gt3x|bin|edf|json|cbor|mat|np[yz]|h(df)?5|avro"
    r"|mp4|mov|wav)"
)
TIMED = re.compile(r"\b(start|begin|onset|from|\w*stamp)\b")
SPAN = re.compile(r"segment|interval|range|span|times?|timestamps|bounds|z|\w*coordinates")
# An annotation tool keeps these beside what people marked.
NOT_FINAL = ("prediction", "predictions", "drafts", "history")
# Comments, code fences and final commas. Strings are matched first, so as to be left alone.
HAND_EDITS = re.compile(r'("(?:[^"\\]|\\.)*")|//.*|^(?:#|```).*|,(?=\s*[]}])', re.MULTILINE)
Row = dict[str, Any]


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def flat(item: dict[str, Any], prefix: str = "") -> Row:
    row: Row = {}
    for key, value in item.items():
        if isinstance(value, dict):
            row |= flat(value, f"{prefix}{key}_")
        elif _is_plain(value):
            row[prefix + key] = value
        elif not all(map(_is_plain, value)):
            continue
        elif len(value) == 2 and SPAN.fullmatch(key.casefold()):
            row["start"], row["end"] = value
        elif all(isinstance(part, str) for part in value):
            row[prefix + key] = "+".join(value)
        elif len(value) <= 4:
            row |= {f"{prefix}{key}_{a}": part for a, part in zip("xyzw", value, strict=False)}
    return row


def _inherited(item: dict[str, Any]) -> Row:
    """What an object says about all that is inside it: whose it is, and of what."""
    row: Row = {}
    for key, value in flat(item).items():
        if isinstance(value, str) and FILE_NAME.fullmatch(value.casefold().partition("?")[0]):
            row.setdefault("file", value)
        elif (role := role_of(key.rpartition("_")[2]) or role_of(key)) in ("subject", "recording"):
            row.setdefault(role, value)
        elif isinstance(value, str) and (role == "label" or key.endswith(("labels", "choices"))):
            row.setdefault("label", value)
        elif key == "from_name":
            row["tier"] = value
        elif key in ("completed_by", "completed_by_id", "annotator"):
            row["annotator"] = f"annotator {value}"
    return row


def _has_time(item: dict[str, Any]) -> bool:
    scalars = flat({key: value for key, value in item.items() if not isinstance(value, dict)})
    return any(
        (role_of(key) in ("time", "start") or TIMED.search(phrase(key)))
        and key != "from_name"
        and (value is None or re.search(r"\d", str(value)))
        for key, value in scalars.items()
    )


def _rows(item: Any, context: Row, under: str = "") -> Iterator[Row]:
    if isinstance(item, list):
        if 2 <= len(item) <= 3 and all(map(_is_plain, item)):  # [start, end] or [start, end, label]
            numbers = [part for part in item if isinstance(part, int | float)]
            label = next((part for part in item if isinstance(part, str)), None)
            if len(numbers) == 2 and (label or context.get("key") == under):
                yield context | {"start": numbers[0], "end": numbers[1], "label": label or under}
            return
        inner = context | {"key": under} if under and not SPAN.fullmatch(under) else context
        for part in item:
            yield from _rows(part, inner, under)
    elif isinstance(item, dict) and not item.get("was_cancelled"):
        found, inner = False, None
        for key, value in item.items():
            if not _is_plain(value) and key not in NOT_FINAL:
                inner = inner or context | _inherited(item)
                named = {"file": key} if FILE_NAME.fullmatch(key.casefold()) else {}
                named |= {"parent": under} if under and "parent" not in inner else {}
                for row in _rows(value, inner | named, key):
                    found = True
                    yield row
        if not found and _has_time(item):
            yield context | flat(item)
        elif not found and "label" in (said := _inherited(item)) and "file" in context | said:
            yield context | said
        elif not found:  # such as {"a.csv": "walk"}
            named_files = (key for key in item if FILE_NAME.fullmatch(key.casefold()))
            yield from (
                {"file": key, "label": item[key]} for key in named_files if _is_plain(item[key])
            )


def rows_of(content: Any) -> list[Row]:
    return list(_rows(content, {}))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        return json.loads(HAND_EDITS.sub(lambda found: found[1] or "", text))


def document(file: File, encoding: str | None) -> Any:
    content, encoding = whole(file), encoding and encoding_of(file, encoding)
    try:
        return _parsed(content.decode(encoding or json.detect_encoding(content)))
    except (ValueError, RecursionError) as error:
        if not re.search(rb"start|time|label|values", content, re.I):
            return []  # nothing in it would have been used
        if isinstance(error, UnicodeError):
            raise HarError(f"{file} is not UTF-8 text. Save it so, or set `encoding`.") from None
        raise HarError(f"{file} is not valid JSON ({error}). Export it again.") from None


def rows_source(rows: list[Row], file: File) -> RawTable:
    headings = list(dict.fromkeys(key for row in rows for key in row))
    if not rows or len(headings) > MAX_COLUMNS:
        raise NoTable(f"{file} holds no list of objects with a `time`, or a `start` and an `end`.")
    columns = [
        pa.array(["" if row.get(key) is None else str(row[key]) for row in rows], pa.string())
        for key in headings
    ]
    return RawTable(headings, lambda findings: numbered([columns]), item="item")
