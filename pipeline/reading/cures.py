"""The keys that warnings and refusals suggest, tried before they are proposed."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline.common.config import parse
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import parse_value
from pipeline.datasets.ingest import survey
from pipeline.reading.dataset import OwnData

Keys = dict[str, Any]
SAMPLE_BYTES, MOST_TRIED = 2**25, 8
# For messages that name a key, and leave its value to the user.
CHOICES: dict[str, list[Any]] = {
    "Set `decimal`": [{"decimal": mark} for mark in ",."],
    "Set `date_order`": [{"date_order": order} for order in ("day_first", "month_first")],
    "Set `time_unit`": [{"time_unit": unit} for unit in ("ms", "s", "us", "ns")],
}


def _suggested(message: str) -> Iterator[Keys]:
    for key, value in re.findall(r"`(\w+): ([^`]+)`", message):
        if key in OwnData.model_fields and key != "path":
            yield {key: parse_value(value)}
    yield from (keys for cue, own in CHOICES.items() if cue in message for keys in own)


def _warnings(entry: Mapping[str, Any]) -> list[str] | None:
    """None if it cannot be read so. Of large files, only the tops are tried."""
    try:
        data = parse(OwnData, {key: entry[key] for key in entry if key in OwnData.model_fields})
        if sum(found.size for found in data.plan.files) > SAMPLE_BYTES:
            return [finding.what for finding in data.plan.notes if finding.warning]
        profile = survey(data, Path())
    except HarError:
        return None
    return [f.what for f in profile.findings if f.warning] if profile.recordings else None


def proposals(entry: Mapping[str, Any], messages: Iterable[str]) -> list[Keys]:
    """Keys that cure one of `messages`, which `entry` gave. The surest come first."""
    cures = [(text, keys) for text in messages for keys in _suggested(text)][:MOST_TRIED]
    working: list[tuple[str, Keys, int]] = []
    for text, keys in (cure for cure in cures if entry.keys().isdisjoint(cure[1])):
        if (left := _warnings({**entry, **keys})) is not None and text not in left:
            working.append((text, keys, len(left)))
    found = [(keys, left) for _, keys, left in working]
    firsts = {text: keys for text, keys, _ in reversed(working)}
    together = {key: value for keys in firsts.values() for key, value in keys.items()}
    if len(together) > 1 and (left := _warnings({**entry, **together})) is not None:
        found.insert(0, (together, len(left)))
    return [keys for keys, _ in sorted(found, key=lambda own: own[1])]
