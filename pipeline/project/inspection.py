"""Looking at a file, a folder or a dataset without storing anything."""

import re
import tempfile
from pathlib import Path
from typing import Any

from pipeline.config import parse
from pipeline.datasets.base import Finding
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.fetch import fetch
from pipeline.datasets.ingest import survey
from pipeline.datasets.own.clock import RateUnknown
from pipeline.datasets.own.dataset import OwnData
from pipeline.datasets.profile import Profile
from pipeline.errors import HarError, unknown
from pipeline.project.layout import Layout
from pipeline.project.params import Params


def inspect(target: str, options: dict[str, Any]) -> tuple[Profile, dict[str, Any]]:
    """The profile, and the lines of params.yaml that would read the same."""
    layout = Layout.nearest()
    if Path(target).is_file():
        return _inspect_files(target, options)
    params = Params(layout) if layout else None
    known = params.known_datasets if params else list(DATASETS.paths)
    if target not in known:
        if Path(target).exists():
            return _inspect_files(target, options)
        raise HarError(
            f"There is no file or folder {target}, and it is an {unknown('dataset', target, known)}"
        )
    dataset = params.dataset(target, options) if params else parse(DATASETS.load(target), options)
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, target)
        caveats = fetch(
            dataset.source, raw, layout.downloads if layout else Path(scratch, "downloads")
        )
        return survey(dataset, raw, caveats), {"datasets": [target]}


def _inspect_files(path: str, options: dict[str, Any]) -> tuple[Profile, dict[str, Any]]:
    entry = {"path": path, **options}
    dataset = parse(OwnData, entry)
    try:
        profile = survey(dataset, Path())
    except RateUnknown as doubt:  # all else can still be shown
        profile = survey(parse(OwnData, entry | {"rate_hz": 1, "time": False}), Path())
        findings = [Finding(what=str(doubt)), *profile.findings]
        profile = profile.model_copy(update={"rate_hz": None, "findings": findings})
    table, columns = dataset.first_columns()
    inferred = {role: table.names[column] for role, column in columns.roles.items()}
    channels = dict(zip(profile.channels, profile.modalities, strict=True))
    entry = {"path": path, **inferred, "rate_hz": profile.rate_hz, "channels": channels, **options}
    name = re.sub(r"\W+", "_", Path(path).resolve().name.partition(".")[0]).strip("_").lower()
    name = f"my_{name}" if name in DATASETS.paths or not name[:1].isalpha() else name
    return profile, {"datasets": [name], "ingest": {name: entry}}
