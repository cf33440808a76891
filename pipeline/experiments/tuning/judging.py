"""Scoring trials on the people who validate, and choosing among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.catalog import decoder_settings
from pipeline.experiments.measuring import Measurer
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.tuning.inner import InnerFold
from pipeline.experiments.tuning.trials import Trial
from pipeline.metrics.catalog import OF_CONFUSION, sign_of
from pipeline.metrics.own import OwnMetric
from pipeline.metrics.tally import Tally
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData

# A lead over the default counts for less by this many of its standard errors.
SHRINKAGE = 0.5
UNDEFINED = -1e6  # the score where the metric has a value for nobody, as if no bout was found
# By decoder, then by person or repetition: a confusion matrix, or else the metric's value.
UnitOutcomes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Judge:
    """It sees no label of the outer fold's test."""

    inner: tuple[InnerFold, ...]
    decoders: Mapping[str, Decoder]
    metric: str
    null: int | None
    own: Mapping[str, OwnMetric] = field(default_factory=dict)  # the metric, if it is the user's

    @property
    def pools(self) -> bool:
        """Whether a score is of everyone's pooled confusions, and not a mean over people."""
        return self.metric in OF_CONFUSION and not self.own

    def tallies(
        self,
        data: WindowedData,
        fold: Fold,
        evidence: list[Evidence],
        context: Context,
        decoder: Decoder,
    ) -> dict[str, Tally]:
        """By unit, with no more measured than its metric needs."""
        if self.pools:
            return tally_units(data, fold, evidence, context, decoder)
        return Measurer(data, fold, evidence, context, self.own).tallies(decoder)

    def value(self, tally: Tally) -> float | None:
        return tally.person_metrics(self.null).get(self.metric)

    def outcomes(
        self, group: int, data: WindowedData, evidence: Sequence[Evidence], context: Context
    ) -> UnitOutcomes:
        """`evidence` is of the group's spans. A unit with no value of the metric is left out."""
        cell = data, self.inner[group].validation, list(evidence), context
        return {
            name: {
                unit: outcome
                for unit, tally in self.tallies(*cell, decoder).items()
                if tally.confusion.any()
                and (outcome := tally.confusion.tolist() if self.pools else self.value(tally))
                is not None
            }
            for name, decoder in self.decoders.items()
        }

    def _score(self, outcomes: Iterable[Any]) -> float:
        """More is better, so a metric of which less is has its sign turned."""
        if not (each := list(outcomes)):
            return 0 if self.pools else UNDEFINED
        if not self.pools:
            return sign_of(self.metric, self.own) * float(np.mean(each))
        return self.value(Tally(np.sum(each, axis=0), np.zeros(0))) or 0

    def _best_decoder(self, groups: Sequence[UnitOutcomes]) -> tuple[str, float]:
        scores = {
            name: self._score(counts for group in groups for counts in group[name].values())
            for name in self.decoders
        }
        return max(scores.items(), key=lambda pair: pair[1])

    def standing(self, groups: Sequence[UnitOutcomes]) -> dict[str, Any]:
        """A trial's scores after these groups, as the fields of a `Trial`."""
        if not groups:
            return {}
        stages = [self._best_decoder(groups[:count]) for count in range(1, len(groups) + 1)]
        name = stages[-1][0]
        units = {unit: outcome for group in groups for unit, outcome in group[name].items()}
        return {
            "scores": [score for _, score in stages],
            "units": {unit: self._score([outcome]) for unit, outcome in units.items()},
            "decoder": decoder_settings(self.decoders[name]),
        }


def ranked(trials: Iterable[Trial]) -> list[Trial]:
    """Those that finished, the best first, and each set of fits once."""
    distinct: dict[tuple[str, ...], Trial] = {}
    for trial in sorted(trials, key=lambda trial: (-(trial.score or 0), trial.number)):
        if trial.state == "finished":
            distinct.setdefault(tuple(trial.cells), trial)
    return list(distinct.values())


def winner(trials: Sequence[Trial]) -> Trial:
    """The best, once each one's lead is shrunk towards the default by how much people disagree."""
    finished = ranked(trials)
    default = next((trial for trial in finished if trial.sampler == "default"), None)
    if default is None:
        return finished[0]

    def shrunk(trial: Trial) -> float:
        leads = [score - default.units[u] for u, score in trial.units.items() if u in default.units]
        error = np.std(leads, ddof=1) / np.sqrt(len(leads)) if len(leads) > 1 else 0
        return (trial.lead_over(default) or 0) - SHRINKAGE * float(error)

    return max([default, *finished], key=shrunk)
