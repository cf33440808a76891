"""From a dataset's raw files to stored recordings."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder
from pipeline.datasets.base import Dataset, Findings, Recording
from pipeline.datasets.mixed_units import in_one_unit
from pipeline.datasets.people import of_subjects
from pipeline.datasets.profile import Profile, Profiler, write_profile
from pipeline.datasets.store import write_manifest, write_recordings

Observer = Callable[[Recording, float], None]  # of each piece, with its rate


def _one_ahead(recordings: Iterator[Recording]) -> Iterator[Recording]:
    """Read the next recording while this one is being written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, recordings, None)
        while (recording := coming.result()) is not None:
            coming = reader.submit(next, recordings, None)
            yield recording


def survey(
    dataset: Dataset, raw: Path, caveats: tuple[str, ...] = (), observe: Observer | None = None
) -> Profile:
    """Read everything as `ingest` would, and store nothing."""
    findings, description = Findings(), dataset.describe(raw)
    profiler = Profiler(description, findings)
    for piece in profiler.watch(in_one_unit(dataset, description, dataset.pieces(raw, findings))):
        if observe:
            observe(piece, description.rate_hz)
    return profiler.profile(caveats)


def ingest(
    name: str, dataset: Dataset, raw: Path, target: Path, caveats: tuple[str, ...] = ()
) -> Profile:
    findings, description = Findings(), dataset.describe(raw)
    profiler = Profiler(description, findings)
    people = dataset.facts_of_people(raw)
    with atomic_folder(target) as scratch:
        pieces = in_one_unit(dataset, description, dataset.pieces(raw, findings))
        recordings = _one_ahead(profiler.watch(pieces))
        manifest = write_recordings(scratch, name, description, recordings)
        if not manifest.recordings:
            raise HarError(f"{name} holds no usable samples. See why with `har inspect {name}`.")
        if len(classes := manifest.description.classes) < 2 and not description.unlabelled:
            raise HarError(
                f"{name} needs two classes, and has {', '.join(classes) or 'no labels'}. Under "
                f"ingest.{name} in params.yaml, set `label` to a column, `labels` to a file, or "
                f"`pattern` to where file names give it. `har inspect {name}` may propose one. "
                "If it is only for pretraining, set `unlabelled: true`."
            )
        people = of_subjects(people, (entry.subject for entry in manifest.recordings))
        write_manifest(scratch, manifest.model_copy(update={"caveats": caveats, "people": people}))
        write_profile(scratch, profile := profiler.profile(caveats))
    return profile
