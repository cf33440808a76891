"""Choices between decoders and between methods, on the validation side of stored cells."""

from dataclasses import replace

import numpy as np

from pipeline.common.scratch import scratch_array
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.decoders.base import Decoder
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.plan import PlannedCell
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.store import VALIDATION, CellStore
from pipeline.metrics.tally import Tally
from pipeline.windows.data import WindowedData

FALSE_WINS = 0.05  # the chance that any rival wins, if none is better than the favourite


def merit(tally: Tally, description: Description) -> float:
    """Macro F or, for two classes, the mean of sensitivity and specificity.

    Where one of the two never occurs, nothing can be told apart, and all score the same.
    """
    scores = tally.metrics(description.null_index)
    if len(description.classes) != 2:
        return scores.get("macro_f", 0)
    rates = [scores[name] for name in ("sensitivity", "specificity") if name in scores]
    return sum(rates) / 2 if len(rates) == 2 else 0


def least_lead(differences: np.ndarray, rivals: int) -> float:
    """A lower bound on their mean, which allows for that many rivals' chances of luck."""
    from scipy.stats import t

    if (count := len(differences)) < 2:
        return -np.inf
    error = differences.std(ddof=1) / np.sqrt(count)
    return float(differences.mean() - t.ppf(1 - FALSE_WINS / max(1, rivals), count - 1) * error)


def validation_tally(
    decoder: Decoder, planned: PlannedCell, data: WindowedData, store: CellStore
) -> Tally:
    """On only the labels that the cell's condition left."""
    spans, allowed = planned.cell.fold.validation, planned.cell.fit.allowed(data)
    labels = scratch_array(len(data.labels), np.int16, UNLABELLED)
    for start, stop in allowed.validation:
        labels[start:stop] = allowed.data.labels[start:stop]
    data = replace(data, labels=labels)
    fold = replace(planned.cell.fold, test=spans, test_units=("",) * len(spans))
    return tally_units(data, fold, *store.evidence(planned.key, VALIDATION), decoder)[""]


def decided(
    decoder: Decoder, planned: PlannedCell, data: WindowedData, store: CellStore
) -> Decoder:
    """The decoder itself or, if it is a choice, the one that this cell makes."""
    searched = planned.decoder
    if searched and isinstance(decoder, Chosen) and searched in decoder.options.values():
        return searched
    if not (isinstance(decoder, Chosen) and planned.cell.validated):
        return decoder
    options, description = decoder.options, data.manifest.description
    tallies = {k: validation_tally(option, planned, data, store) for k, option in options.items()}
    return options[decoder.best({k: merit(tally, description) for k, tally in tallies.items()})]
