"""Scoring trials on the people who validate, and choosing among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.catalog import decoder_settings
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.tuning.inner import InnerFold
from pipeline.experiments.tuning.trials import Trial
from pipeline.metrics.classification import over_true_classes
from pipeline.windows.data import WindowedData

# A lead over the default counts for less by this many of its standard errors.
SHRINKAGE = 0.5
Confusions = dict[str, dict[str, list[list[int]]]]  # by decoder, then by person or repetition


@dataclass(frozen=True)
class Judge:
    """It sees no label of the outer fold's test."""

    inner: tuple[InnerFold, ...]
    decoders: Mapping[str, Decoder]
    metric: str
    null: int | None

    def confusions(
        self, group: int, data: WindowedData, evidence: Sequence[Evidence], context: Context
    ) -> Confusions:
        """`evidence` is of the group's spans."""
        fold = self.inner[group].validation
        return {
            name: {
                unit: tally.confusion.tolist()
                for unit, tally in tally_units(data, fold, list(evidence), context, decoder).items()
            }
            for name, decoder in self.decoders.items()
        }

    def _score(self, confusions: Iterable[Any]) -> float:
        pooled = np.sum([np.array(confusion) for confusion in confusions], axis=0)
        return over_true_classes(pooled, self.null).get(self.metric, 0)

    def _best_decoder(self, groups: Sequence[Confusions]) -> tuple[str, float]:
        scores = {
            name: self._score(counts for group in groups for counts in group[name].values())
            for name in self.decoders
        }
        return max(scores.items(), key=lambda pair: pair[1])

    def standing(self, groups: Sequence[Confusions]) -> dict[str, Any]:
        """A trial's scores after these groups, as the fields of a `Trial`."""
        if not groups:
            return {}
        stages = [self._best_decoder(groups[:count]) for count in range(1, len(groups) + 1)]
        name = stages[-1][0]
        units = {
            unit: counts
            for group in groups
            for unit, counts in group[name].items()
            if np.any(counts)
        }
        return {
            "scores": [score for _, score in stages],
            "units": {unit: self._score([confusion]) for unit, confusion in units.items()},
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
        leads = [score - default.units[unit] for unit, score in trial.units.items()]
        error = np.std(leads, ddof=1) / np.sqrt(len(leads)) if len(leads) > 1 else 0
        return (trial.lead_over(default) or 0) - SHRINKAGE * float(error)

    return max([default, *finished], key=shrunk)
