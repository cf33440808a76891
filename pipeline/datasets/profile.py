"""What a dataset holds and what is wrong with it, gathered as its recordings pass by."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pipeline.common.files import read_versioned_json, write_json
from pipeline.datasets.base import (
    Census,
    Description,
    Finding,
    Findings,
    Record,
    Recording,
    with_classes,
)
from pipeline.datasets.store import natural_order

FORMAT_VERSION = 1
PROFILE = "profile.json"
CLIPPED_SHARE = 0.005
SPIKE_DEVIATIONS = 20
SPIKE_OVER_MOVEMENT = 10
SAMPLES_EXAMINED = 20_000


class Profile(Record):
    """The first five fields describe the files' rows, before any resampling."""

    samples: int
    rate_hz: float | None
    channels: list[str]
    classes: dict[str, int]
    channel_means: list[float | None]
    unlabelled: int
    modalities: list[str]
    units: list[str]
    null_class: str | None
    subjects: dict[str, int]  # samples kept
    recordings: int
    findings: list[Finding]
    caveats: list[str] = []


def _stands_alone(sizes: np.ndarray) -> bool:
    """Movement, however sudden, lasts for some samples. A fault of the sensor or link does not."""
    lasting = np.minimum(np.minimum(sizes[2:], sizes[1:-1]), sizes[:-2]).max()
    return bool(sizes.max() > SPIKE_OVER_MOVEMENT * lasting)


class Profiler:
    def __init__(self, description: Description, findings: Findings) -> None:
        self._description, self._findings = description, findings
        self._kept = Census()
        self._subjects: Counter[str] = Counter()
        self._recordings = 0
        self._told: set[tuple[str, str]] = set()  # of the recording whose pieces are passing

    def watch(self, recordings: Iterable[Recording]) -> Iterator[Recording]:
        for recording in (r for r in recordings if len(r.signal)):
            if not self._findings.census.samples:  # the reader cleans nothing, so it took none
                self._kept.add(recording.signal, recording.labels, recording.classes)
            self._subjects[recording.subject] += len(recording.signal)
            self._recordings += not recording.continues
            self._check_channels(recording)
            yield recording

    def _check_channels(self, recording: Recording) -> None:
        if len(recording.signal) < 50:
            return
        low, high = recording.signal.min(0), recording.signal.max(0)
        sample = recording.signal[:: 1 + len(recording.signal) // SAMPLES_EXAMINED]
        mean, deviation = sample.mean(0), sample.std(0)
        spiked = (low < high) & (np.maximum(high - mean, mean - low) > SPIKE_DEVIATIONS * deviation)
        for index in np.flatnonzero(spiked):
            spiked[index] = _stands_alone(np.abs(recording.signal[:, index] - mean[index]))
        extreme = (sample == low) | (sample == high)
        # A sensor at rest also sits on its extremes, but those are a few steps of its scale apart.
        repeats = (extreme[1:] & (sample[1:] == sample[:-1])).sum(0)
        held = repeats > max(CLIPPED_SHARE * len(sample), 0.04 * min(len(sample), 500))
        for index in np.flatnonzero(held):
            held[index] = len(np.unique(sample[:, index])) > 20
        faults = {
            "dead channels": low == high,
            "clipped channels": held,
            "channels with a lone spike, far beyond any movement": spiked,
        }
        told = self._told = self._told if recording.continues else set()
        for what, found in faults.items():
            names = [self._description.channels[index].name for index in np.flatnonzero(found)]
            if places := tuple(f"{n} in {recording.name}" for n in names if (what, n) not in told):
                self._findings.add(what, len(places), places)
            told.update((what, name) for name in names)

    def profile(self, caveats: Iterable[str] = ()) -> Profile:
        census = self._findings.census if self._findings.census.samples else self._kept
        description = with_classes(self._description, sorted(census.classes, key=natural_order))
        channels = description.channels
        return Profile(
            samples=census.samples,
            rate_hz=description.rate_hz,
            channels=[channel.name for channel in channels],
            classes={name: census.classes[name] for name in description.classes},
            channel_means=census.means() or [None] * len(channels),
            unlabelled=census.samples - census.classes.total(),
            modalities=[channel.modality for channel in channels],
            units=[channel.unit for channel in channels],
            null_class=description.null_class,
            subjects={s: self._subjects[s] for s in sorted(self._subjects, key=natural_order)},
            recordings=self._recordings,
            findings=list(self._findings),
            caveats=list(caveats),
        )


def write_profile(folder: Path, profile: Profile) -> None:
    write_json(folder / PROFILE, {"format_version": FORMAT_VERSION, **profile.model_dump()})


def read_profile(folder: Path) -> Profile:
    cure = f"Run `har ingest {folder.name}` or `dvc repro`."
    return Profile.model_validate(read_versioned_json(folder / PROFILE, FORMAT_VERSION, cure))
