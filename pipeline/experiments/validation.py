"""Choices between decoders and between methods, on the validation side of stored cells."""

from dataclasses import replace

from pipeline.datasets.base import Description
from pipeline.decoders.base import Decoder
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.scoring import tally_units
from pipeline.experiments.store import VALIDATION, CellStore
from pipeline.experiments.study import PlannedCell
from pipeline.metrics.tally import Tally
from pipeline.windows.data import WindowedData


def merit(tally: Tally, description: Description) -> float:
    """Macro F or, for two classes, the mean of sensitivity and specificity.

    Where one of the two never occurs, nothing can be told apart, and all score the same.
    """
    scores = tally.metrics(description.null_index)
    if len(description.classes) != 2:
        return scores.get("macro_f", 0)
    rates = [scores[name] for name in ("sensitivity", "specificity") if name in scores]
    return sum(rates) / 2 if len(rates) == 2 else 0


def validation_tally(
    decoder: Decoder, planned: PlannedCell, data: WindowedData, store: CellStore
) -> Tally:
    spans = planned.cell.fold.validation
    fold = replace(planned.cell.fold, test=spans, test_units=("",) * len(spans))
    return tally_units(data, fold, *store.evidence(planned.key, VALIDATION), decoder)[""]


def decided(
    decoder: Decoder, planned: PlannedCell, data: WindowedData, store: CellStore
) -> Decoder:
    """The decoder itself or, if it is a choice, the one that this cell makes."""
    if not (isinstance(decoder, Chosen) and planned.cell.validated):
        return decoder
    options, description = decoder.options, data.manifest.description
    tallies = {k: validation_tally(option, planned, data, store) for k, option in options.items()}
    return options[decoder.best({k: merit(tally, description) for k, tally in tallies.items()})]
