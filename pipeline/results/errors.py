"""Where a method goes wrong: each person's labels in time, and the worst stretches of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.results.kept import KeptPredictions
from pipeline.results.predictions import StoredCell, decoder_of, labelled_rows
from pipeline.results.tables import Side
from pipeline.windows.data import WindowedData

MINUTE = 60


class PersonSignal:
    """One person's recordings, laid end to end. Its samples count from the first one's start."""

    def __init__(self, data: WindowedData, person: str) -> None:
        theirs = np.array([entry.subject == person for entry in data.manifest.recordings])
        self.entries = [entry for entry in data.manifest.recordings if entry.subject == person]
        self._data, self._spans = data, data.recording_spans[theirs]
        self.edges = np.cumsum([0, *(entry.samples for entry in self.entries)])

    def __len__(self) -> int:
        return int(self.edges[-1])

    def samples_at(self, positions: np.ndarray) -> np.ndarray:
        """For positions in the dataset's signal. One that is somebody else's gives -1."""
        span = np.searchsorted(self._spans[:, 0], positions, side="right") - 1
        inside = (span >= 0) & (positions < self._spans[span, 1])
        return np.where(inside, positions - self._spans[span, 0] + self.edges[span], -1)

    def signal(self, samples: np.ndarray) -> np.ndarray:
        span = np.searchsorted(self.edges, samples, side="right") - 1
        return self._data.signal[samples - self.edges[span] + self._spans[span, 0]]


@dataclass(frozen=True)
class PersonErrors:
    """`truth` and `labels` have a code for each sample of the track, or -1 if it was not scored."""

    person: str
    macro_f: float
    track: PersonSignal
    truth: np.ndarray
    labels: np.ndarray

    @cached_property
    def wrong(self) -> np.ndarray:
        return self.truth != self.labels

    def longest_stretches(self, count: int) -> np.ndarray:
        """The start and stop of runs of wrong samples. None crosses into another recording."""
        changes = np.flatnonzero(self.wrong[1:] != self.wrong[:-1]) + 1
        cuts = np.union1d(changes, self.track.edges)
        spans = np.stack([cuts[:-1], cuts[1:]], axis=1)[self.wrong[cuts[:-1]]]
        return spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:count]]

    def worst_minute(self, rate_hz: float) -> tuple[int, int]:
        """The start and stop of the first minute that has the most wrong samples."""
        length = min(len(self.wrong), max(1, round(MINUTE * rate_hz)))
        totals = np.concatenate([[0], np.cumsum(self.wrong)])
        start = int(np.argmax(totals[length:] - totals[:-length]))
        return start, start + length


def _fill(people: list[PersonErrors], cell: StoredCell, side: Side) -> None:
    """A window's label stands for the step around its centre."""
    decoder = decoder_of(side.run.stored, cell, side.decoder)
    step = cell.result.facts.settings["window"]["step"] if decoder.level == "window" else 1
    for rows in labelled_rows(cell, decoder):
        positions = (rows.positions[:, None] + np.arange(step) - step // 2).ravel()
        truth, labels = rows.truth.repeat(step), rows.labels.repeat(step)
        for errors in people:
            samples = errors.track.samples_at(positions)
            scored = (samples >= 0) & (truth != UNLABELLED)
            errors.truth[samples[scored]] = truth[scored]
            errors.labels[samples[scored]] = labels[scored]


def worst_people(side: Side, kept: KeptPredictions, count: int) -> Iterator[PersonErrors]:
    """Those with the lowest macro F under the first seed, the worst first."""
    seed = side.counts.seed.iat[0]
    scores = side.by_person("macro_f").reindex(columns=[seed])[seed].dropna().nsmallest(count)
    if scores.empty:
        return iter(())
    counts = side.counts[(side.counts.seed == seed) & side.counts.person.isin(scores.index)]
    found: dict[str, PersonErrors] = {}
    fits = Side(side.run, counts).fits
    for fit, cell in zip(fits.index, kept.cells(side.run.stored, list(fits.cell)), strict=True):
        tested = counts.person[counts.fit == fit]
        tracks = {person: PersonSignal(cell.data, person) for person in tested.unique()}
        for person, track in tracks.items():
            if person not in found and len(track):
                truth, labels = np.full((2, len(track)), UNLABELLED, np.int16)
                found[person] = PersonErrors(person, scores[person], track, truth, labels)
        _fill([found[person] for person in tracks if person in found], cell, side)
    return (found[person] for person in scores.index if person in found)
