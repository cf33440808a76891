"""A whole dataset as arrays, read just as `ingest` would store it."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.common.scratch import Spool
from pipeline.datasets.base import Dataset, Description, Finding, Recording
from pipeline.datasets.fetch import RECEIPT, read_caveats
from pipeline.datasets.ingest import ingest
from pipeline.datasets.profile import read_profile
from pipeline.datasets.store import Manifest, read_manifest, read_recordings


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """Recordings, laid end to end. `api.dataset` and `api.load_dataset` make one."""

    manifest: Manifest
    signal: np.ndarray  # (samples, channels)
    labels: np.ndarray  # indices into the description's classes, or UNLABELLED
    findings: list[Finding] = field(default_factory=list)

    @property
    def description(self) -> Description:
        return self.manifest.description

    def recordings(self) -> Iterator[Recording]:
        stop = 0
        for entry in self.manifest.recordings:
            rows = slice(stop, stop := stop + entry.samples)
            samples = self.signal[rows], self.labels[rows], self.description.classes
            facts = entry.repetitions, entry.split
            yield Recording(entry.name, entry.subject, *samples, *facts, marks=entry.marks)

    def __repr__(self) -> str:
        recordings, facts = self.manifest.recordings, self.description
        return (
            f"<{self.manifest.name}: {len({entry.subject for entry in recordings})} subjects, "
            f"{len(recordings)} recordings, {len(self.signal):,} samples at {facts.rate_hz:g} Hz, "
            f"{len(facts.channels)} channels, {len(facts.classes)} classes>"
        )


def read_stored(folder: Path) -> Data:
    """What `ingest` wrote in `folder`."""
    manifest, signal, labels = read_manifest(folder), Spool(np.float32), Spool(np.int16)
    for recording in read_recordings(folder):
        signal.append(recording.signal)
        labels.append(recording.labels)
    return Data(manifest, signal.array(), labels.array(), read_profile(folder).findings)


def read_dataset(name: str, reader: Dataset, raw: Path) -> Data:
    caveats = read_caveats(raw) if (raw / RECEIPT).is_file() else ()
    with tempfile.TemporaryDirectory() as scratch:
        ingest(name, reader, raw, stored := Path(scratch, "recordings"), caveats)
        return read_stored(stored)
