"""A cell's tallies, with the measures of each person that no confusion matrix gives."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.voting import means_over_windows
from pipeline.experiments.scoring import (
    decoded_streams,
    evidence_streams,
    scored_windows,
    tally_units,
)
from pipeline.metrics.events import Events, Segments, event_measures, events_of
from pipeline.metrics.misalignment import segments
from pipeline.metrics.own import OwnMetric, own_measures
from pipeline.metrics.probabilities import Chances, probability_measures
from pipeline.metrics.tally import Tally
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData


@dataclass(frozen=True)
class Measurer:
    """Of one cell. What does not depend on the decoder is worked out once."""

    data: WindowedData
    fold: Fold
    evidence: list[Evidence]
    context: Context
    metrics: Mapping[str, OwnMetric] = field(default_factory=dict)

    @cached_property
    def _people(self) -> dict[str, str]:
        """By unit."""
        entries, numbers = (
            self.data.manifest.recordings,
            self.data.recording_at(self.fold.test[:, 0]),
        )
        return {u: entries[n].subject for u, n in zip(self.fold.test_units, numbers, strict=True)}

    @cached_property
    def _samples(self) -> dict[str, Chances]:
        """By person."""
        parts = defaultdict(list)
        for unit, truth, evidence in evidence_streams(self.data, self.fold, self.evidence):
            means = means_over_windows(evidence, len(truth))
            parts[self._people[unit]].append(Chances.of(truth, means))
        return {person: Chances.joined(each) for person, each in parts.items()}

    @cached_property
    def _windows(self) -> dict[str, Chances]:
        spans, truth, windows = scored_windows(self.data, self.fold, self.evidence)
        names, codes = np.unique(
            [self._people[u] for u in self.fold.test_units], return_inverse=True
        )
        masks = {str(person): codes[spans] == code for code, person in enumerate(names)}
        return {
            person: Chances(truth[rows], windows.probabilities[rows], np.ones(rows.sum(), int))
            for person, rows in masks.items()
        }

    @cached_property
    def _of_samples(self) -> dict[str, dict[str, float]]:
        return {person: probability_measures(each) for person, each in self._samples.items()}

    def _decoded(self, decoder: Decoder) -> tuple[dict[str, Tally], dict[str, list[Segments]]]:
        """Each unit's tally and each person's streams. Lone windows make no streams."""
        cell, facts = (
            (self.data, self.fold, self.evidence, self.context),
            self.data.manifest.description,
        )
        tallies, streams = defaultdict(list), defaultdict(list)
        for unit, truth, labels in decoded_streams(*cell, decoder) if self.fold.sequential else ():
            streams[self._people[unit]].append(Segments(*segments(truth, labels)))
            if decoder.level != "window":
                tally = Tally.of_samples(truth, labels, len(facts.classes), facts.null_index)
                tallies[unit].append(tally)
        if decoder.level == "window":
            return tally_units(*cell, decoder), streams
        return {unit: Tally.total(parts) for unit, parts in tallies.items()}, streams

    def _by_window(self) -> dict[str, list[Segments]]:
        return {
            person: [Segments(truth, probabilities.argmax(1), ones)]
            for person, (truth, probabilities, ones) in self._windows.items()
        }

    def labels(self, decoder: Decoder) -> list[Segments]:
        """All that it is scored on: samples or, if the decoder scores by window, windows."""
        people = self._by_window() if decoder.level == "window" else self._decoded(decoder)[1]
        return [stream for streams in people.values() for stream in streams]

    def tallies(self, decoder: Decoder) -> dict[str, Tally]:
        """By unit. Each has its person's measures, and the person's first has their events."""
        facts = self.data.manifest.description
        tallies, streams = self._decoded(decoder)
        if decoder.level == "window":
            values = {person: probability_measures(each) for person, each in self._windows.items()}
        else:
            values = dict(self._of_samples)
        events: dict[str, list[Events]] = {}
        for person, each in streams.items():
            events[person] = events_of(each, self._samples[person])
            values[person] = values[person] | event_measures(
                events[person], len(facts.classes), facts.null_index, facts.rate_hz
            )
        for person, each in (self._by_window() if decoder.level == "window" else streams).items():
            values[person] = values[person] | own_measures(self.metrics, each, facts.classes)
        return {
            unit: replace(tally, measures=values[person], events=events.pop(person, []))
            for unit, tally in tallies.items()
            for person in [self._people[unit]]
        }
