"""Choosing among a sweep's best trials and its default, on folds that are never tested."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.experiments.results import StudyResult
from pipeline.experiments.sweeps.results import Finalist
from pipeline.experiments.validation import least_lead
from pipeline.protocols.base import Fold


def inner_folds(untested: Sequence[Fold]) -> list[Fold]:
    """Each holds out one of these folds' test groups, and trains on the others' alone."""
    inner = []
    for fold in untested:
        train = np.concatenate([other.test for other in untested if other is not fold])
        inner.append(replace(fold, train=train[np.argsort(train[:, 0])], validation=fold.test))
    return inner


def _by_unit(result: StudyResult, method: str) -> np.ndarray:
    null, cells = result.description.null_index, result.select(method=method)
    counts = (unit for cell in cells for units in cell.counts.values() for unit in units.values())
    return np.array(
        [unit.tally().metrics(null)["macro_f"] for unit in counts if np.any(unit.confusion)]
    )


def leads(result: StudyResult, numbers: Sequence[int]) -> tuple[Finalist, ...]:
    """Each trial's lead over the default, paired by subject or repetition."""
    finalists = []
    for number in numbers:
        ours, default = _by_unit(result, str(number)), _by_unit(result, "default")
        low = least_lead(lead := ours - default, len(numbers))
        finalists.append(Finalist(trial=number, lead=lead.mean(), low=low))
    return tuple(finalists)


def clear_winner(finalists: Sequence[Finalist]) -> int | None:
    clear = [finalist for finalist in finalists if finalist.low > 0]
    return max(clear, key=lambda finalist: finalist.lead).trial if clear else None
