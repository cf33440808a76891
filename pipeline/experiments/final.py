"""A method fitted on all of a dataset, for use and not for scoring."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipeline.common.files import digest
from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.cell import Cell
from pipeline.experiments.plan import Plan, PlannedCell
from pipeline.experiments.run import decoders_for
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Searched, Study
from pipeline.experiments.tuning.search import Search, plan_search
from pipeline.experiments.tuning.trials import SearchResult
from pipeline.experiments.validation import decided, least_lead, merit, validation_tally
from pipeline.metrics.tally import Tally
from pipeline.models.base import Estimator
from pipeline.protocols.base import Fold
from pipeline.training.method import Method
from pipeline.windows.data import WindowedData

EVERYONE, ALL_DATA = "all", "all data"  # the name of its fold, and of its protocol
HONEST_FIRST = ("unseen_subject", "unseen_repetition", "fixed_split")


def held_out_study(study: Study, *names: str) -> Study:
    """The study cut down to those methods, and to its most honest protocol."""
    protocol = next((p for p in HONEST_FIRST if p in study.protocols), HONEST_FIRST[0])
    splitting = study.protocols.get(protocol, next(iter(study.protocols.values())))
    splitting = splitting.model_copy(update={"lone": False, "balanced": False})
    methods = {name: replace(study.methods[name], protocols=(protocol,)) for name in names}
    return replace(study, methods=methods, protocols={protocol: splitting})


def contest(study: Study, favourite: str) -> Study:
    """`favourite` against those of the study's methods that export to ONNX."""
    rivals = (
        name
        for name, method in study.methods.items()
        if not any(isinstance(candidate.model, Estimator) for candidate in method.candidates)
        and not (method.adapted or method.searched)
        and method.candidates[0].condition == study.methods[favourite].candidates[0].condition
    )
    return replace(held_out_study(study, favourite, *rivals), validated=True)


def _decoder(study: Study, planned: PlannedCell, data: WindowedData, store: CellStore) -> Decoder:
    return decided(next(iter(decoders_for(study, planned).values())), planned, data, store)


def _validation_tallies(
    study: Study, plan: Plan, data: WindowedData, store: CellStore
) -> dict[str, dict[tuple[str, str], list[Tally]]]:
    """By method, then by fold, with one for each seed."""
    tallies: dict[str, dict[tuple[str, str], list[Tally]]] = defaultdict(lambda: defaultdict(list))
    for planned in plan.cells:
        decoder, fold = _decoder(study, planned, data, store), planned.cell.fold
        tally = validation_tally(decoder, planned, data, store)
        tallies[planned.method][fold.subject, fold.name].append(tally)
    return tallies


def standings(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> dict[str, float]:
    """Each method's mean merit on its folds' validation sides. The first is the one to take.

    That is the study's first, unless another clearly beats it. A lead on few people is mostly luck.
    """
    description, merits = data.manifest.description, {}
    for method, folds in _validation_tallies(study, plan, data, store).items():
        totals = map(Tally.total, folds.values())
        merits[method] = np.array([merit(total, description) for total in totals])
    favourite, *rivals = merits
    ranked = sorted(merits, key=lambda method: -merits[method].mean())
    clear = (m for m in ranked if least_lead(merits[m] - merits[favourite], len(rivals)) > 0)
    return {method: float(merits[method].mean()) for method in (next(clear, favourite), *ranked)}


def usual_decoder(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> Decoder:
    """The one that most of the folds took."""
    taken = [_decoder(study, planned, data, store) for planned in plan.cells]
    return max(taken, key=taken.count)


def cell_on_everything(method: Method, seed: int, data: WindowedData) -> PlannedCell:
    """Nothing is left to choose on, so it takes its last weights."""
    training = method.training.model_copy(update={"checks": 1})
    method = replace(method, training=training)
    everything = data.recording_spans
    cell = Cell(method, Fold(EVERYONE, everything, everything, np.array([[0, 1]]), ("",)), seed)
    return PlannedCell(method.model_name, ALL_DATA, cell, cell.key(data))


def search_on_everyone(searched: Searched, seed: int, data: WindowedData) -> Search:
    everything, tuning = data.recording_spans, searched.tuning
    fold = Fold(EVERYONE, everything, everything, everything[:0], ())
    return plan_search(
        searched.name, ALL_DATA, tuning, Cell(tuning.default_method, fold, seed), data
    )


def chosen_on_everything(
    searched: Searched, found: SearchResult, data: WindowedData
) -> PlannedCell:
    """The winner of the search on everyone, or each member of its ensemble, fitted on everyone."""

    def fitted(number: int) -> PlannedCell:
        return cell_on_everything(
            searched.tuning.method(found.trial(number).params), found.seed, data
        )

    planned = fitted(found.winner)
    if not searched.ensemble:
        return replace(planned, decoder=parse_decoder(found.trial(found.winner).decoder))
    members, decoder = tuple(map(fitted, found.members)), parse_decoder(found.ensemble_decoder)
    key = digest([member.key for member in members])
    return replace(planned, key=key, decoder=decoder, members=members)
