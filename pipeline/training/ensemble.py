"""The mean of several fitted methods' probabilities, for each sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.common.errors import HarError
from pipeline.common.scratch import blocks, counting, scratch_array
from pipeline.datasets.base import Description
from pipeline.datasets.size_check import TrainingSizes
from pipeline.decoders.base import Evidence
from pipeline.decoders.voting import means_over_windows
from pipeline.training.predictor import Predictor
from pipeline.windows.windowing import Windowing


def mean_evidence(members: Iterable[Evidence], samples: int) -> Evidence:
    """The members' plain mean, as dense evidence. Only one member is held at a time."""
    count = 0
    for count, evidence in enumerate(members, 1):
        if count == 1:
            total = scratch_array((samples, evidence.probabilities.shape[1]), np.float32)
        done = 0
        for means in means_over_windows(evidence, samples):
            total[done : (done := done + len(means))] += means
    for rows in blocks(samples):
        total[rows] /= count
    return Evidence(counting(samples), 1, total)


def shifted(evidence: Evidence, samples: int) -> Evidence:
    return replace(evidence, starts=evidence.starts + samples)


@dataclass(frozen=True)
class EnsemblePredictor:
    """Each member cuts a recording as it would alone, so this gives what a study scored."""

    members: tuple[Predictor, ...]

    @property
    def description(self) -> Description:
        return self.members[0].description

    @property
    def trained(self) -> TrainingSizes:
        return self.members[0].trained

    @property
    def windowing(self) -> Windowing:
        """The longest of its members' windows, and the step of its own evidence."""
        return Windowing(max(member.windowing.length for member in self.members), 1)

    def evidence(self, signal: np.ndarray, rows: slice = slice(None)) -> Evidence:
        """Evidence for `rows` of a recording, with windows placed as in the whole of it."""
        start, stop, _ = rows.indices(len(signal))

        def evidence_of(member: Predictor) -> Evidence:
            early = start % member.windowing.step
            return shifted(member.evidence(signal[start - early : stop]), -early)

        return mean_evidence(map(evidence_of, self.members), stop - start)


AnyPredictor = Predictor | EnsemblePredictor


def members_of(predictor: AnyPredictor) -> tuple[Predictor, ...]:
    return predictor.members if isinstance(predictor, EnsemblePredictor) else (predictor,)


def ensemble_of(predictors: Iterable[Predictor]) -> EnsemblePredictor:
    """Its evidence is dense, even with one member, so a decoder needs a dense `Context`."""
    members = tuple(predictors)
    if len({member.description for member in members}) != 1:
        raise HarError("An ensemble needs members that all have one rate, channels and classes.")
    return EnsemblePredictor(members)
