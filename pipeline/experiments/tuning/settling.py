"""From a search's choices to the cells of a tuned method and of its ensemble."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.common.files import digest
from pipeline.decoders.base import Evidence
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments import store as stored
from pipeline.experiments.cell import dense_step
from pipeline.experiments.plan import Plan, PlannedCell, PlannedSearch, stored_keys
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.averaging import averaged, dense_context
from pipeline.experiments.tuning.run import trial_cells
from pipeline.experiments.tuning.search import Search, cached_digest
from pipeline.experiments.tuning.trials import SearchResult, TrialStore
from pipeline.windows.data import WindowedData


def _settled(planned: PlannedSearch, result: SearchResult) -> PlannedCell:
    search, best = planned.search, result.trial(result.winner)
    cell, place = search.refit(best.params), (planned.method, search.protocol)
    if not planned.ensemble:
        decoder = parse_decoder(best.decoder)
        return PlannedCell(*place, cell, cell.key(search.data), planned.keep_model, decoder)
    members = tuple(fit for n in result.members for fit in trial_cells(search, result.trial(n)))
    code = cached_digest(f"{__name__}:store_ensemble")
    key = digest([[member.key for member in members], cell.key(search.data), code])
    return PlannedCell(*place, cell, key, False, parse_decoder(result.ensemble_decoder), members)


def settled(plan: Plan, results: Sequence[SearchResult]) -> Plan:
    """The plan, with a cell in place of each of its searches that has a result."""
    by_place, cells = {result.place: result for result in results}, []
    for planned in plan.entries:
        if isinstance(planned, PlannedCell):
            cells.append(planned)
        elif result := by_place.get(planned.search.place):
            cells.append(_settled(planned, result))
    return replace(plan, entries=list(cells))


def store_ensemble(planned: PlannedCell, data: WindowedData, store: CellStore) -> None:
    """As a cell with no model. Its members' cells must be stored."""
    fold = planned.cell.fold
    step = dense_step(fold)

    def tested(member: PlannedCell) -> list[Evidence]:
        by_span = zip(member.cell.fold.test.tolist(), store.evidence(member.key)[0], strict=True)
        evidence = {tuple(span): rows for span, rows in by_span}
        return [evidence[tuple(span)] for span in fold.test.tolist()]

    evidence = averaged(map(tested, planned.members), fold.test, step)
    context = dense_context(planned.cell, data).every(step)
    each = [store.facts(member.key) for member in planned.members]
    facts = each[0].model_copy(
        update={
            "settings": planned.cell.method.settings(),  # the winner's, to stand for them all
            "weights": sum(member.weights or 0 for member in each) or None,
            "fit_seconds": sum(member.fit_seconds for member in each),
            "test_samples": int((fold.test[:, 1] - fold.test[:, 0]).sum()),
            "unit_seconds": {
                unit: sum(member.unit_seconds[unit] for member in each) for unit in fold.test_units
            },
        }
    )
    document = {"format_version": stored.FORMAT_VERSION, **facts.model_dump()}
    files = {stored.FACTS: json.dumps(document).encode()}
    store.put(planned.key, files | {stored.EVIDENCE: stored.evidence_bytes(evidence, context)})


def search_keys(searches: Sequence[Search], trials: Path) -> set[str]:
    """The key of each search, and of all that its stored trials have computed or could win."""
    keys = set()
    for search in searches:
        search.resume(TrialStore(trials / search.key).read())
        keys.add(search.key)
        for trial in (trial for trial in search.ended.values() if trial.state != "failed"):
            refit = search.refit(trial.params)
            winning = PlannedCell("", "", refit, refit.key(search.data))
            keys |= stored_keys([winning, *trial_cells(search, trial)], search.data)
    return keys
