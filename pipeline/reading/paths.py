"""What a file's path says: its subject, label, position and sensor."""

import re
from functools import cache
from pathlib import PurePosixPath
from typing import NamedTuple

from pipeline.datasets.headings import words
from pipeline.reading.tables.sensors import find_position, find_sensor

FIELDS = ("subject", "label", "position", "recording")
TREES = r"jsonl?|ndjson|mat|np[yz]|h5|hdf5?|avro"
CONTAINERS = rf"\.(?:zip|xlsx|xlsm|xls|ods|{TREES})"
ENDING = (
    rf"(?:{CONTAINERS}|\.(?:csv|tsv|txt|tab|dat|log|parquet|cwa|bin|gt3x|edf|ts|arff|eaf))(?:\.gz)?"
)
NUMBERED_SUBJECT = re.compile(
    r"(?<![a-z])(?:subject|subj|sub|participant|volunteer|patient|person|user|s|p|u)[-_ ]?(\d+)",
    re.I,
)
SIDE_WORDS = re.compile(
    r"meta\w*|info\w*|device|calibration|battery|location|gps|summary|subjects|participants|users"
    r"|demographics?|config\w*|settings|manifest|network|wifi|bluetooth"
)
LABEL_NAME = re.compile(r"label\w*|annot\w*|events?|mark(er)?s?|tags?|diary|truth|gt|segments?")
RATE = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?) ?hz(?![a-z])", re.I)


@cache
def compile_pattern(pattern: str) -> list[re.Pattern[str]]:
    """To try in turn: the whole path, its end, and its first folders."""
    form, seen = "", set()
    pattern = pattern.replace("\\", "/").removeprefix("./")
    for part in re.split(r"(\{[^{}]*\}|\*\*/|\*+|/)", pattern):
        if (name := part[1:-1]) in FIELDS and part[0] == "{":
            form += f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)"
            seen.add(name)
        elif "{" in part or "}" in part:
            fields = ", ".join(f"{{{field}}}" for field in FIELDS)
            raise ValueError(f"'{part}' is not one of {fields}. Write * for any other text.")
        elif part.startswith("*"):
            form += "(?:[^/]+/)*" if part == "**/" else "[^/]*?"
        else:
            form += f"(?:{CONTAINERS})?/" if part == "/" else re.escape(part)
    file, folders = rf"{form}(?:{ENDING}|\.gz)?", rf"{form}(?:{CONTAINERS})?/.+"
    forms = file, f".*/{file}", folders
    return [re.compile(form, re.I | re.S) for form in forms]


def outer_path(path: str) -> str:
    """Without the keys that lead on into a file of nested data."""
    return re.sub(rf"(\.(?:{TREES}))/.*", r"\1", path, flags=re.I)


def _match(pattern: str, path: str) -> re.Match[str] | None:
    """The keys within a file of nested data count only if the file's own path does not match."""
    paths = outer_path(path), path
    found = (form.fullmatch(each) for each in paths for form in compile_pattern(pattern))
    return next(filter(None, found), None)


def fields_of(pattern: str, path: str) -> dict[str, str] | None:
    return found.groupdict() if (found := _match(pattern, path)) else None


def is_side_name(path: PurePosixPath) -> bool:
    return any(map(SIDE_WORDS.fullmatch, words(" ".join(path.parts[-2:]))))


def speaks_of_labels(text: str) -> bool:
    return any(map(LABEL_NAME.fullmatch, words(text)))


def stem(name: str) -> str:
    return re.sub(f"{ENDING}$", "", name, flags=re.I)


class Naming(NamedTuple):
    sensor: str
    position: str
    rest: tuple[str, ...]  # each part of the path without those, which files of one session share


def naming(path: PurePosixPath, pattern: str | None) -> Naming:
    """The words nearest to the file count, but not those to which `pattern` gives a meaning."""
    sensor, found, rest, text = "", "", [], str(path)
    given = _match(pattern, text) if pattern else None
    fields, searched = given.groupdict() if given else {}, text
    for start, stop in map(given.span, fields) if given else ():
        searched = searched[:start] + "0" * (stop - start) + searched[stop:]
    if given and "position" in fields:
        start, stop = given.span("position")
        text, searched = (whole[:start] + whole[stop:] for whole in (text, searched))
    for written, part in zip(text.split("/")[::-1], searched.split("/")[::-1], strict=True):
        written = stem(written)
        part = part[: len(written)]
        (named, spans), (placed, more) = find_sensor(part), find_position(part)
        sensor, found = sensor or named, found or placed
        for start, stop in sorted({*spans, *more}, reverse=True):
            written = written[:start] + written[stop:]
        rest.append(re.sub(r"([-_ .])[-_ .]+", r"\1", RATE.sub("", written)).strip("-_ ."))
    return Naming(sensor, fields.get("position", found), tuple(reversed(rest)))
