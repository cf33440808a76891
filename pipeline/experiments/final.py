"""A method fitted on all of a dataset, for use and not for scoring."""

from collections import Counter
from dataclasses import replace

import numpy as np

from pipeline.experiments.cell import Cell
from pipeline.experiments.results import StudyResult
from pipeline.experiments.study import PlannedCell, Study
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData

HONEST_FIRST = ("unseen_subject", "unseen_repetition", "fixed_split")


def held_out_study(study: Study, name: str) -> Study:
    """The study cut down to one method, and to its most honest protocol."""
    protocol = next((p for p in HONEST_FIRST if p in study.protocols), HONEST_FIRST[0])
    splitting = study.protocols.get(protocol, next(iter(study.protocols.values())))
    method = replace(study.methods[name], protocols=(protocol,))
    return replace(study, methods={name: method}, protocols={protocol: splitting})


def final_cell(study: Study, held_out: StudyResult, data: WindowedData) -> PlannedCell:
    """Nothing is left to choose on, so it takes the folds' usual candidate and its last weights."""
    ((name, method),) = study.methods.items()
    chosen = Counter(cell.facts.chosen for cell in held_out.cells).most_common(1)[0][0]
    candidate = method.candidates[chosen]
    candidate = replace(candidate, training=candidate.training.model_copy(update={"checks": 1}))
    everything = data.recording_spans
    fold = Fold("all", everything, everything, np.array([[0, 1]]), ("",))
    cell = Cell((candidate,), fold, study.seeds[0])
    return PlannedCell(name, "all data", cell, cell.key(data))
