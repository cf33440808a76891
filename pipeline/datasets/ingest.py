"""From a dataset's raw files to stored recordings."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pipeline.datasets.base import Dataset, Findings, Recording
from pipeline.datasets.profile import Profile, Profiler, write_profile
from pipeline.datasets.store import write_manifest, write_recordings
from pipeline.errors import HarError
from pipeline.files import atomic_folder


def _one_ahead(recordings: Iterator[Recording]) -> Iterator[Recording]:
    """Read the next recording while this one is being written."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, recordings, None)
        while (recording := coming.result()) is not None:
            coming = reader.submit(next, recordings, None)
            yield recording


def survey(dataset: Dataset, raw: Path, caveats: tuple[str, ...] = ()) -> Profile:
    """Read everything as `ingest` would, and store nothing."""
    findings = Findings()
    profiler = Profiler(dataset.describe(raw), findings)
    deque(profiler.watch(dataset.read(raw, findings)), maxlen=0)
    return profiler.profile(caveats)


def ingest(
    name: str, dataset: Dataset, raw: Path, target: Path, caveats: tuple[str, ...] = ()
) -> Profile:
    findings, description = Findings(), dataset.describe(raw)
    profiler = Profiler(description, findings)
    with atomic_folder(target) as scratch:
        recordings = _one_ahead(profiler.watch(dataset.read(raw, findings)))
        manifest = write_recordings(scratch, name, description, recordings)
        if not manifest.recordings:
            raise HarError(f"{name} holds no usable samples. See why with `har inspect {name}`.")
        if len(classes := manifest.description.classes) < 2:
            raise HarError(
                f"{name} needs two classes, and has {', '.join(classes) or 'no labels'}. Under "
                f"ingest.{name} in params.yaml, set `label` to a column or `labels` to a file."
            )
        write_manifest(scratch, manifest.model_copy(update={"caveats": caveats}))
        write_profile(scratch, profile := profiler.profile(caveats))
    return profile
