"""Looking at a file, a folder or a dataset without storing anything."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.common.config import SettingError, as_flags, parse
from pipeline.common.errors import Cure, HarError, unknown
from pipeline.common.files import atomic_file
from pipeline.datasets.base import Dataset, Finding
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.fetch import fetch_dataset
from pipeline.datasets.ingest import Observer, survey
from pipeline.datasets.mapped import Mapped, with_changes
from pipeline.datasets.profile import Profile
from pipeline.datasets.sketch import Sketcher
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.reading.checks import LIKELY_HZ
from pipeline.reading.clock import RateUnknown
from pipeline.reading.cures import proposals
from pipeline.reading.dataset import OwnData
from pipeline.reading.recipe import Recipe, recipe_of


class Inspection(NamedTuple):
    profile: Profile
    params: dict[str, Any]  # lines that read the same, but for a proposed `pattern`
    recipe: Sequence[Recipe] = ()
    proposals: Sequence[Cure] = ()


class Refusal(HarError):
    """Its `proposals` are the cures that were tried, and worked."""

    def __init__(self, text: str, proposals: list[Cure]) -> None:
        super().__init__(text)
        self.proposals = proposals


def inspect(target: str, options: dict[str, Any], observe: Observer | None = None) -> Inspection:
    layout = Layout.nearest()
    if Path(target).is_file():
        return _inspect_files(target, options, observe)
    params = Params(layout) if layout else None
    known = params.known_datasets if params else list(DATASETS.paths)
    listed = params and target in (*params.datasets, *params.names("ingest"))
    if Path(target).exists() and not listed:
        return _inspect_files(target, options, observe)
    if target not in known:
        raise HarError(
            f"There is no file or folder {target}, and it is an {unknown('dataset', target, known)}"
        )
    with as_flags(options):
        if params:
            dataset = params.dataset(target, options)
        else:
            dataset = with_changes(DATASETS.load(target), options)
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, target)
        caveats = fetch_dataset(
            dataset, raw, layout.downloads if layout else Path(scratch, "downloads")
        )
        reader = dataset.reader if isinstance(dataset, Mapped) else dataset
        with _proposing(reader):
            profile = survey(dataset, raw, caveats, observe)
    return _explained(reader, profile, {"datasets": [target]})


def _as_warning(error: HarError) -> Finding:
    return Finding(what=str(error), warning=True, cures=error.cures)


@contextmanager
def _proposing(dataset: Dataset) -> Iterator[None]:
    try:
        yield
    except HarError as error:
        if not isinstance(dataset, OwnData) or isinstance(error, SettingError):
            raise
        entry = dataset.model_dump(exclude_unset=True)
        raise Refusal(str(error), proposals(entry, [_as_warning(error)])) from None


def _explained(dataset: Dataset, profile: Profile, lines: dict[str, Any]) -> Inspection:
    if not isinstance(dataset, OwnData):
        return Inspection(profile, lines)
    warnings = [finding for finding in profile.findings if finding.warning]
    found = proposals(dataset.model_dump(exclude_unset=True), warnings)
    if profile.rate_hz is None:  # so its plan was refused
        return Inspection(profile, lines, (), found)
    return Inspection(profile, lines, recipe_of(dataset.plan), found)


def _without_a_rate(
    dataset: OwnData, doubt: HarError, observe: Observer | None
) -> tuple[OwnData, Profile]:
    """All else can still be shown."""
    timeless = {"rate_hz": LIKELY_HZ[0], "time": False, "labels": False}
    dataset = parse(OwnData, dataset.model_dump(exclude_unset=True) | timeless)
    try:
        profile = survey(dataset, Path(), observe=observe)
    except HarError:
        raise doubt from None
    findings = [_as_warning(doubt), *profile.findings]
    return dataset, profile.model_copy(update={"rate_hz": None, "findings": findings})


def _inspect_files(path: str, options: dict[str, Any], observe: Observer | None) -> Inspection:
    with as_flags(options):
        reader = with_changes(OwnData, {"path": path, **options})
        asked = dataset = reader.reader if isinstance(reader, Mapped) else reader
        assert isinstance(dataset, OwnData)
        with _proposing(dataset):
            try:
                profile = survey(reader, Path(), observe=observe)
            except RateUnknown as doubt:
                dataset, profile = _without_a_rate(dataset, doubt, observe)
    rate = profile.rate_hz
    if pattern := dataset.proposed_pattern:
        dataset = parse(OwnData, dataset.model_dump() | {"pattern": pattern})
        rate, options = rate and dataset.describe(Path()).rate_hz, {"pattern": pattern, **options}
    channels = {channel.name: channel.modality for channel in dataset.plan.channels}
    entry = {"path": path, **_common_roles(dataset), "rate_hz": rate, "channels": channels}
    name = re.sub(r"\W+", "_", Path(path).resolve().name.partition(".")[0]).strip("_").lower()
    name = f"my_{name}" if name in DATASETS.paths or not name[:1].isalpha() else name
    return _explained(asked, profile, {"datasets": [name], "ingest": {name: entry | options}})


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
