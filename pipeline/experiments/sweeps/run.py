"""Running a sweep: search on validation data, choose a winner, then test it once."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pipeline.common.code_digest import code_digest
from pipeline.common.errors import HarError
from pipeline.common.files import digest
from pipeline.experiments.cell import Cell
from pipeline.experiments.results import StudyResult
from pipeline.experiments.run import SCORING, outline, run_study
from pipeline.experiments.study import Plan, PlannedCell, Study, plan_study, split, stored_keys
from pipeline.experiments.sweeps.finalists import clear_winner, inner_folds, leads
from pipeline.experiments.sweeps.results import Finalist, SweepResult, Trial, TrialStore
from pipeline.experiments.sweeps.search import Search, SearchEngine, importance, stored_trials
from pipeline.experiments.sweeps.space import Params
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.experiments.tasks import LazyData, fit_tasks
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData

# Changing anything else, such as the number of trials, extends the search that is stored.
DEFINES_A_SEARCH = {"space", "second_objective", "pruning", "grace_checks", "reduction"}


def _key(sweep: Sweep, fold: Fold, data: WindowedData) -> str:
    """The corners of the space bring in all the code and files that a trial could use."""
    return digest(
        [
            Cell(tuple(sweep.corners()), fold, sweep.settings.seed).key(data),
            sweep.settings.model_dump(include=DEFINES_A_SEARCH),
            list(sweep.space.dimensions),
            code_digest("pipeline.experiments.sweeps.space:Space"),
        ]
    )


def plan_test(
    sweep: Sweep, contenders: dict[str, Params], data: WindowedData
) -> tuple[Study, Plan]:
    """Where the protocol works within each subject, a sweep takes the first."""
    study = sweep.comparison(contenders)
    plan = plan_study(study, data)
    cells = [p for p in plan.cells if p.cell.fold.subject == plan.cells[0].cell.fold.subject]
    return study, replace(plan, cells=cells)


def plan_finals(
    sweep: Sweep, contenders: dict[str, Params], data: WindowedData
) -> tuple[Study, Plan]:
    """Plan the finals on the untested folds. With fewer than two of those, there are no cells."""
    study, test = plan_test(sweep, contenders, data)
    plan = replace(test, cells=[])
    for name, first in {planned.method: planned for planned in test.cells}.items():
        splitting = test.protocols[first.protocol].model_copy(update={"max_folds": None})
        folds = split(data.rewindowed(first.cell.candidates[0].window), first.protocol, splitting)
        folds = [fold for fold in folds if fold.subject == first.cell.fold.subject]
        untested = folds[sweep.settings.test_folds :]
        for fold in inner_folds(untested) if len(untested) > 1 else ():
            cell = replace(first.cell, fold=fold)
            plan.cells.append(PlannedCell(name, first.protocol, cell, cell.key(data), False))
    return study, plan


def outline_sweep(
    sweep: Sweep, data: WindowedData, budget: str, commit: str
) -> tuple[SweepResult, Fold | None]:
    """The sweep's result before any trial, and the fold to search on, if the data allows one."""
    study, plan = plan_test(sweep, {"default": {}}, data)
    fold = plan.cells[0].cell.fold if plan.cells else None
    if fold is not None and (sweep.settings.finalists or len(plan.cells) > 1):
        if inner := plan_finals(sweep, {"default": {}}, data)[1].cells:
            fold = inner[0].cell.fold
        else:
            plan.cells[1:] = []
            plan.notes.append("There are too few folds for finalists, or to test more than one.")
    result = SweepResult(
        sweep=sweep.name,
        key="" if fold is None else _key(sweep, fold, data),
        second_objective=sweep.settings.second_objective,
        space={k: v.model_dump(exclude_defaults=True) for k, v in sweep.space.dimensions.items()},
        test=outline(study, plan, data, budget, commit),
    )
    return result, fold


def _plan_unseen(
    sweep: Sweep, contenders: dict[str, Params], data: WindowedData
) -> tuple[Study, Plan]:
    """With too few folds to search on inner ones, only the first fold's test data is unseen."""
    study, plan = plan_test(sweep, contenders, data)
    if not plan_finals(sweep, {"default": {}}, data)[1].cells:
        first = plan.cells[0].cell.fold.name
        plan.cells = [planned for planned in plan.cells if planned.cell.fold.name == first]
    return study, plan


def cells_of(sweep: Sweep, contenders: dict[str, Params], data: WindowedData) -> list[PlannedCell]:
    """Every cell that these contenders would have in the finals and in the test."""
    finals = plan_finals(sweep, contenders, data)[1].cells if sweep.settings.finalists else []
    return _plan_unseen(sweep, contenders, data)[1].cells + finals


def keys_of(sweep: Sweep, data: WindowedData, trials_folder: Path) -> set[str]:
    """The search's key, and those of the cells and fits that its trials could be chosen for."""
    started, fold = outline_sweep(sweep, data, "", "")
    if fold is None:
        return set()
    ended = stored_trials(sweep, TrialStore(trials_folder / started.key).read())
    contenders: dict[str, Params] = {"default": {}}
    contenders |= {str(n): t.params for n, t in ended.items() if t.state == "finished"}
    return {started.key} | stored_keys(cells_of(sweep, contenders, data), data)


def _search(
    search: Search, key: str, engine: SearchEngine, on_trial: Callable[[Trial], None]
) -> list[Trial]:
    """Every trial, in order. Those that are stored are not run again."""
    sweep, data = search.sweep, search.data
    store = TrialStore(engine.store.trials / key, engine.store.shared)
    search.ended.update(stored_trials(sweep, store.read()))
    if len(search.ended) < sweep.settings.trials:
        parents = fit_tasks(search.common_parents(), data.outline, engine.store)
        for future in engine.submit(parents, data).values():
            future.result()
        for trial in engine.search(search):
            store.put(trial)
            on_trial(trial)
    trials = [search.ended[number] for number in sorted(search.ended)]
    if not any(trial.state == "finished" for trial in trials):
        raise HarError(
            f"sweep.{sweep.name}: none of its {len(trials)} trials finished. The last said: "
            f"{trials[-1].error}"
        )
    return trials


def _ranked(trials: list[Trial]) -> list[Trial]:
    """The finished trials, best first, with each setting once."""
    distinct: dict[str, Trial] = {}
    for trial in sorted(trials, key=lambda trial: -(trial.score or 0)):
        if trial.state == "finished":
            distinct.setdefault(digest(trial.params), trial)
    return list(distinct.values())


def run_sweep(
    sweep: Sweep,
    result: SweepResult,
    fold: Fold,
    data: LazyData,
    engine: SearchEngine,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> SweepResult:
    """Fill in `result`, an outline: search on `fold`, hold the finals, and test the winner."""

    def compare(study: Study, plan: Plan) -> StudyResult:
        plan = replace(plan, notes=list(result.test.notes))
        started = outline(study, plan, data.outline, result.test.budget, result.test.commit)
        return run_study(study, plan, started, data, engine)

    trials = _search(Search(sweep, fold, data), result.key, engine, on_trial)
    ranked = _ranked(trials)

    best, kept_default = ranked[0], False
    finalists: tuple[Finalist, ...] = ()
    entrants = {trial.number: trial for trial in ranked[: sweep.settings.finalists]}
    contenders = {"default": {}, **{str(n): trial.params for n, trial in entrants.items()}}
    if entrants and (finals := plan_finals(sweep, contenders, data.outline))[1].cells:
        finalists = leads(compare(*finals), list(entrants))
        clear = clear_winner(finalists)
        best, kept_default = (best, True) if clear is None else (entrants[clear], False)

    winner = {} if kept_default else best.params
    test = compare(*_plan_unseen(sweep, {"default": {}, "winner": winner}, data.outline))
    with SCORING:
        shares = importance(sweep, trials)
    return result.model_copy(
        update={
            "trials": tuple(trials),
            "best": best.number,
            "finalists": finalists,
            "kept_default": kept_default,
            "best_settings": sweep.method_settings(winner),
            "importance": shares,
            "test": test,
        }
    )
