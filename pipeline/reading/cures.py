"""Trying the cures that warnings and refusals carry, so that only those that work are proposed."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pipeline.common.config import parse
from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import Finding
from pipeline.datasets.ingest import survey
from pipeline.reading.dataset import OwnData

SAMPLE_BYTES, MOST_TRIED = 2**25, 8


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


def proposals(entry: Mapping[str, Any], problems: Iterable[Finding]) -> list[Cure]:
    """Cures that remove one of `problems`, which `entry` gave, by how few warnings they leave."""
    candidates = [(problem.what, cure) for problem in problems for cure in problem.cures]
    working: list[tuple[Cure, int]] = []
    first_for: dict[str, Cure] = {}
    for what, cure in candidates[:MOST_TRIED]:
        if not entry.keys().isdisjoint(cure):  # the user's own settings stand
            continue
        if (left := _warnings({**entry, **cure})) is not None and what not in left:
            working.append((cure, len(left)))
            first_for.setdefault(what, cure)
    together = {key: value for cure in reversed(first_for.values()) for key, value in cure.items()}
    if len(together) > 1 and (left := _warnings({**entry, **together})) is not None:
        working.insert(0, (together, len(left)))
    return [cure for cure, _ in sorted(working, key=lambda tried: tried[1])]
