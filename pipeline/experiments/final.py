"""A method fitted on all of a dataset, for use and not for scoring."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pipeline.decoders.base import Decoder
from pipeline.experiments.cell import Cell
from pipeline.experiments.results import StudyResult
from pipeline.experiments.run import decoders_for
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Plan, PlannedCell, Study
from pipeline.experiments.validation import decided, merit, validation_tally
from pipeline.metrics.tally import Tally
from pipeline.models.base import Estimator
from pipeline.protocols.base import Fold
from pipeline.training.method import Method
from pipeline.windows.data import WindowedData

HONEST_FIRST = ("unseen_subject", "unseen_repetition", "fixed_split")


def held_out_study(study: Study, *names: str) -> Study:
    """The study cut down to those methods, and to its most honest protocol."""
    protocol = next((p for p in HONEST_FIRST if p in study.protocols), HONEST_FIRST[0])
    splitting = study.protocols.get(protocol, next(iter(study.protocols.values())))
    methods = {name: replace(study.methods[name], protocols=(protocol,)) for name in names}
    return replace(study, methods=methods, protocols={protocol: splitting})


def contest(study: Study, favourite: str) -> Study:
    """`favourite`, which wins a tie, against those of the study's methods that export to ONNX."""
    rivals = (
        name
        for name, method in study.methods.items()
        if not any(isinstance(candidate.model, Estimator) for candidate in method.candidates)
    )
    return replace(held_out_study(study, favourite, *rivals), validated=True)


def _decoder(study: Study, planned: PlannedCell, data: WindowedData, store: CellStore) -> Decoder:
    return decided(next(iter(decoders_for(study, planned).values())), planned, data, store)


def standings(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> dict[str, float]:
    """Each method's merit on the validation sides of all its folds, the best first."""
    tallies = defaultdict(list)
    for planned in plan.cells:
        decoder = _decoder(study, planned, data, store)
        tallies[planned.method].append(validation_tally(decoder, planned, data, store))
    merits = {k: merit(Tally.total(own), data.manifest.description) for k, own in tallies.items()}
    return dict(sorted(merits.items(), key=lambda item: -item[1]))


def usual_decoder(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> Decoder:
    """The one that most of the folds took."""
    taken = [_decoder(study, planned, data, store) for planned in plan.cells]
    return max(taken, key=taken.count)


def cell_on_everything(
    method: Method, seed: int, data: WindowedData, findings: Sequence[Mapping[str, float]] = ()
) -> PlannedCell:
    """Nothing is left to choose on, so it takes its last weights, and what any folds found."""
    training = method.training.model_copy(update={"checks": 1})
    method = replace(method, training=training, model=method.model.settled(findings))
    everything = data.recording_spans
    cell = Cell((method,), Fold("all", everything, everything, np.array([[0, 1]]), ("",)), seed)
    return PlannedCell(method.model_name, "all data", cell, cell.key(data))


def final_cell(study: Study, held_out: StudyResult, data: WindowedData) -> PlannedCell:
    """Of the candidate that most folds chose."""
    ((name, method),) = study.methods.items()
    chosen = Counter(cell.facts.chosen for cell in held_out.cells).most_common(1)[0][0]
    found = [cell.facts.curve[-1] for cell in held_out.cells if cell.facts.chosen == chosen]
    planned = cell_on_everything(method.candidates[chosen], study.seeds[0], data, found)
    return replace(planned, method=name)
