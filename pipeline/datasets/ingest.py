"""From a dataset's raw files to stored recordings."""

from pathlib import Path

from pipeline.datasets.base import Dataset, Findings
from pipeline.datasets.fetch import read_caveats
from pipeline.datasets.store import Manifest, write_manifest, write_recordings
from pipeline.errors import HarError
from pipeline.files import atomic_folder


def ingest(name: str, dataset: Dataset, raw: Path, target: Path) -> Manifest:
    caveats = read_caveats(raw)
    findings = Findings()
    with atomic_folder(target) as scratch:
        recordings = (r for r in dataset.read(raw, findings) if len(r.signal))
        manifest = write_recordings(scratch, name, dataset.describe(raw), recordings)
        if not manifest.recordings:
            raise HarError(f"{raw} holds no usable samples. See `har inspect {name}`.")
        manifest = manifest.model_copy(update={"caveats": caveats, "findings": tuple(findings)})
        write_manifest(scratch, manifest)
    return manifest
