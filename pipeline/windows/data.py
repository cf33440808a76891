"""Windows of one signal: each sample is kept once, and batches are gathered by index."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.common.scratch import concatenated
from pipeline.datasets.base import UNLABELLED
from pipeline.datasets.memory import Data
from pipeline.datasets.store import Manifest
from pipeline.windows.losses import Longest, Losses, refuse_losses
from pipeline.windows.spans import Spans as Spans
from pipeline.windows.windowing import Windowing, majority_labels

VALUES_PER_BATCH = 2**16


def compact(starts: np.ndarray) -> np.ndarray:
    """At a step of one there is a start for each sample, so their size matters."""
    return starts.astype(np.int32) if starts.max(initial=0) < 2**30 else starts


@dataclass(frozen=True)
class Windows:
    """Some windows of a signal. What lies outside `spans` is not theirs to read."""

    signal: np.ndarray  # (samples, channels)
    sample_labels: np.ndarray
    spans: Spans
    starts: np.ndarray
    length: int
    span_subjects: np.ndarray | None = None  # a number for each span's subject, where known
    sparse: bool = False  # any labelled sample counts, as suits a dense model with few labels

    @classmethod
    def of(cls, signal: np.ndarray, starts: np.ndarray, length: int) -> "Windows":
        """Windows of a recording that has no labels."""
        return cls(signal, np.empty(0), np.array([[0, len(signal)]]), starts, length)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def labels(self) -> np.ndarray:
        return majority_labels(self.sample_labels, self.starts, self.length, self.sparse)

    def subjects_of(self, index: np.ndarray) -> np.ndarray:
        if self.span_subjects is None:
            return np.zeros(index.shape, np.int64)
        order = np.argsort(self.spans[:, 0])
        spans = np.searchsorted(self.spans[order, 0], self.starts[index], side="right") - 1
        return self.span_subjects[order[spans]]

    def gather(self, index: np.ndarray | slice) -> np.ndarray:
        """Windows as a new array of (windows, time, channels)."""
        shape = (self.length, self.signal.shape[1])
        return sliding_window_view(self.signal, shape)[self.starts[index], 0]

    def batches(self) -> Iterator[np.ndarray]:
        """All windows in order, few enough at a time for a network's maps to stay in cache."""
        size = min(4096, max(16, VALUES_PER_BATCH // (self.length * self.signal.shape[1])))
        for first in range(0, len(self), size):
            yield self.gather(slice(first, first + size))

    def take(self, index: np.ndarray) -> "Windows":
        return replace(self, starts=self.starts[index])

    def labelled(self) -> "Windows":
        known = self.labels != UNLABELLED
        return self if known.all() else self.take(known)

    def thinned(self, most: int | None) -> "Windows":
        """At most `most` windows, evenly spread."""
        if most is None or len(self) <= most:
            return self
        return self.take(np.linspace(0, len(self) - 1, most).astype(np.int64))


@dataclass(frozen=True)
class WindowedData:
    """A whole dataset, its recordings laid end to end."""

    manifest: Manifest  # lists only the recordings that hold a window
    windowing: Windowing
    signal: np.ndarray
    labels: np.ndarray
    starts: np.ndarray
    marks: np.ndarray | None = None  # they tell whose recordings these are, once `signal` is gone

    @cached_property
    def recording_spans(self) -> Spans:
        edges = np.cumsum([0, *(entry.samples for entry in self.manifest.recordings)])
        return np.stack([edges[:-1], edges[1:]], axis=1)

    @cached_property
    def recording_subjects(self) -> np.ndarray:
        """Numbered in the order of their first recordings."""
        names = [entry.subject for entry in self.manifest.recordings]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        return np.array([numbers[name] for name in names], np.int64)

    def recording_at(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.recording_spans[:, 1], positions, side="right")

    def streams(self, spans: Spans) -> list[list[int]]:
        """Which of `spans` follow each other in one stream of time."""
        if not self.manifest.description.joined:
            return [[index] for index in range(len(spans))]
        by_subject: dict[str, list[int]] = {}
        for index, recording in enumerate(self.recording_at(spans[:, 0])):
            by_subject.setdefault(self.manifest.recordings[recording].subject, []).append(index)
        return list(by_subject.values())

    def windows(self, spans: Spans) -> Windows:
        """The windows that lie wholly inside one of `spans`."""
        length = self.windowing.length
        firsts = np.searchsorted(self.starts, spans[:, 0].astype(self.starts.dtype))
        lasts = np.searchsorted(
            self.starts, (spans[:, 1] - length).astype(self.starts.dtype), "right"
        )
        pieces = (self.starts[first:last] for first, last in zip(firsts, lasts, strict=True))
        starts = np.concatenate([self.starts[:0], *pieces])
        subjects = self.recording_subjects[self.recording_at(spans[:, 0])]
        return Windows(self.signal, self.labels, spans, starts, length, subjects)

    def losses(self, length: int) -> Losses:
        return _losses(self.manifest, self.labels, length)

    def rewindowed(self, windowing: Windowing) -> "WindowedData":
        if windowing == self.windowing:
            return self
        starts = [start + windowing.starts(stop - start) for start, stop in self.recording_spans]
        return replace(
            self, windowing=windowing, starts=compact(np.concatenate([np.empty(0, int), *starts]))
        )


def _losses(manifest: Manifest, labels: np.ndarray, length: int) -> Losses:
    if all(entry.samples >= length for entry in manifest.recordings):
        return {}
    longest, stop = Longest(manifest.description.classes), 0
    for entry in manifest.recordings:
        longest.add(entry.subject, labels[stop : (stop := stop + entry.samples)])
    return longest.losses(length)


def cut_into_windows(data: Data, windowing: Windowing) -> WindowedData:
    """Windows of data in memory, equal to those that its shards would give."""
    refuse_losses(_losses(data.manifest, data.labels, windowing.length), windowing.length)
    sizes = np.array([entry.samples for entry in data.manifest.recordings])
    kept = tuple(entry for entry in data.manifest.recordings if entry.samples >= windowing.length)
    arrays = [data.signal, data.labels]
    if len(kept) < len(sizes):
        spans = [slice(stop - size, stop) for stop, size in zip(sizes.cumsum(), sizes, strict=True)]
        spans = [slice(0), *compress(spans, sizes >= windowing.length)]
        arrays = [concatenated((whole[span] for span in spans), whole.dtype) for whole in arrays]
    manifest = data.manifest.model_copy(update={"recordings": kept})
    return WindowedData(manifest, Windowing(0, 0), arrays[0], arrays[1], sizes).rewindowed(
        windowing
    )
