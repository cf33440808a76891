"""Looking at a file, a folder or a dataset without storing anything."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline.config import parse
from pipeline.datasets.base import Finding
from pipeline.datasets.catalog import DATASETS, YIELDING
from pipeline.datasets.fetch import fetch_dataset
from pipeline.datasets.ingest import Observer, survey
from pipeline.datasets.mapped import Mapped, with_changes
from pipeline.datasets.own.clock import RateUnknown
from pipeline.datasets.own.dataset import OwnData
from pipeline.datasets.profile import Profile
from pipeline.datasets.sketch import Sketcher
from pipeline.errors import HarError, unknown
from pipeline.files import atomic_file
from pipeline.project.layout import Layout
from pipeline.project.params import Params


def inspect(
    target: str, options: dict[str, Any], observe: Observer | None = None
) -> tuple[Profile, dict[str, Any]]:
    """The profile, and lines for params.yaml that read the same, but for a proposed `pattern`."""
    layout = Layout.nearest()
    if Path(target).is_file():
        return _inspect_files(target, options, observe)
    params = Params(layout) if layout else None
    known = params.known_datasets if params else list(DATASETS.paths)
    listed = params and target in (*params.datasets, *params.names("ingest"))
    if target in YIELDING and Path(target).is_dir() and not listed:
        return _inspect_files(target, options, observe)
    if target not in known:
        if Path(target).exists():
            return _inspect_files(target, options, observe)
        raise HarError(
            f"There is no file or folder {target}, and it is an {unknown('dataset', target, known)}"
        )
    if params:
        dataset = params.dataset(target, options)
    else:
        dataset = with_changes(DATASETS.load(target), options)
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, target)
        caveats = fetch_dataset(
            dataset, raw, layout.downloads if layout else Path(scratch, "downloads")
        )
        return survey(dataset, raw, caveats, observe), {"datasets": [target]}


def _inspect_files(
    path: str, options: dict[str, Any], observe: Observer | None
) -> tuple[Profile, dict[str, Any]]:
    entry = {"path": path, **options}
    reader = with_changes(OwnData, entry)
    dataset = reader.reader if isinstance(reader, Mapped) else reader
    assert isinstance(dataset, OwnData)
    try:
        profile = survey(reader, Path(), observe=observe)
        rate = profile.rate_hz
    except RateUnknown as doubt:  # all else can still be shown
        timeless = {"rate_hz": 1, "time": False, "labels": False}
        dataset = parse(OwnData, dataset.model_dump(exclude_unset=True) | timeless)
        try:
            profile, rate = survey(dataset, Path(), observe=observe), None
        except HarError:
            raise doubt from None
        findings = [Finding(what=str(doubt), warning=True), *profile.findings]
        profile = profile.model_copy(update={"rate_hz": None, "findings": findings})
    if pattern := dataset.proposed_pattern:
        with suppress(HarError):
            proposed = parse(OwnData, dataset.model_dump() | {"pattern": pattern})
            rate = rate and proposed.describe(Path()).rate_hz
            dataset, options = proposed, {"pattern": pattern, **options}
    channels = {channel.name: channel.modality for channel in dataset.plan.channels}
    entry = {"path": path, **_common_roles(dataset), "rate_hz": rate, "channels": channels}
    name = re.sub(r"\W+", "_", Path(path).resolve().name.partition(".")[0]).strip("_").lower()
    name = f"my_{name}" if name in DATASETS.paths or not name[:1].isalpha() else name
    return profile, {"datasets": [name], "ingest": {name: entry | options}}


def _common_roles(dataset: OwnData) -> dict[str, str]:
    """The columns that have one name and one role in every file."""
    first, *others = (
        {role: part.stream.table.names[column] for role, column in part.columns.roles.items()}
        for session in dataset.plan.sessions
        for part in session.parts
    )
    return {role: name for role, name in first.items() if all(o.get(role) == name for o in others)}


def write_picture(path: Path, sketcher: Sketcher, profile: Profile) -> None:
    from pipeline.report.recording import recording_picture

    if (outline := sketcher.outline()) is None:
        raise HarError(
            "There is nothing to draw. `--recording` takes a part of a file's path, and "
            "`--seconds` counts from the start of a gap-free recording."
        )
    with atomic_file(path) as scratch:
        scratch.write_bytes(recording_picture(outline, profile))
