"""Running a sweep: search on validation data, choose a winner, then test it once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.code_digest import code_digest
from pipeline.errors import HarError
from pipeline.experiments.cell import Cell
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.jobs import Source, piece_of
from pipeline.experiments.queue import Queue
from pipeline.experiments.results import StudyResult
from pipeline.experiments.run import Run, StudyRun, outline
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Plan, PlannedCell, Study, plan_study, split
from pipeline.experiments.sweeps.finalists import clear_winner, inner_folds, leads
from pipeline.experiments.sweeps.results import SweepResult, Trial, TrialStore
from pipeline.experiments.sweeps.search import Search, importance
from pipeline.experiments.sweeps.space import Params
from pipeline.experiments.sweeps.sweep import Sweep, without_test
from pipeline.experiments.sweeps.trial import Brief, TrialJob
from pipeline.files import digest
from pipeline.protocols.base import Fold
from pipeline.training.parsing import parse_method
from pipeline.windows.data import WindowedData

# Changing anything else, such as the number of trials, extends the search that is stored.
DEFINES_A_SEARCH = {"space", "second_objective", "pruning", "grace_checks", "reduction"}


def _key(sweep: Sweep, fold: Fold, data: WindowedData) -> str:
    other_code = (e for e in sweep.space.extremes() if {"model", "features"} & set(e))
    corners = [sweep.default, *({**sweep.default, **extreme} for extreme in other_code)]
    methods = tuple(parse_method(settings, sweep.description) for settings in corners)
    return digest(
        [
            Cell(methods, fold, sweep.settings.seed).key(data),
            sweep.settings.model_dump(include=DEFINES_A_SEARCH),
            list(sweep.space.dimensions),
            code_digest(
                "pipeline.experiments.sweeps.space:Space",
                "pipeline.experiments.distributed.halving:Halving",
            ),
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
    """It has no cells if the folds that are not tested are too few to hold one of them out."""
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
        test=outline(study, plan, data, budget, commit),
    )
    return result, fold


def keys_of(sweep: Sweep, data: WindowedData, trials_folder: Path) -> set[str]:
    """The search's key, and those of the cells that its stored trials could be chosen for."""
    started, fold = outline_sweep(sweep, data, "", "")
    if fold is None:
        return set()
    ended = Search(sweep, TrialStore(trials_folder / started.key).read()).ended
    contenders: dict[str, Params] = {"default": {}}
    contenders |= {str(n): t.params for n, t in ended.items() if t.state == "finished"}
    plans = (planner(sweep, contenders, data)[1] for planner in (plan_test, plan_finals))
    return {started.key, *(planned.key for plan in plans for planned in plan.cells)}


class SweepRun(Run[SweepResult]):
    def __init__(
        self,
        sweep: Sweep,
        started: SweepResult,
        fold: Fold,
        data: WindowedData,
        source: Source,
        trials_folder: Path,
        queue: Queue,
    ) -> None:
        super().__init__(started, queue)
        self.on_trial: Callable[[Trial], None] = lambda trial: None
        self._sweep, self._data, self._source = sweep, data, source
        self._store = TrialStore(trials_folder / started.key, queue.store.shared)
        self._search = Search(sweep, self._store.read())
        self._brief = Brief(sweep, without_test(fold), queue.cluster.compute.checkpoint_seconds)
        self._piece = piece_of(Cell((sweep.method({}),), fold, 0), source)._replace(
            kind=started.key
        )
        self._inner = plan_finals(sweep, {"default": {}}, data)[1].cells
        self.stored = len(self._search.ended)
        queue.expect(self._piece, sweep.settings.trials - self.stored)
        # The default needs no search, so it need not wait for one.
        early = self._tested({"default": {}})[1].cells + self._inner * bool(
            sweep.settings.finalists
        )
        queue.want(early, source, lambda key, failure: None)
        self._propose()

    def _tested(self, contenders: dict[str, Params]) -> tuple[Study, Plan]:
        study, plan = plan_test(self._sweep, contenders, self._data)
        first = plan.cells[0].cell.fold.name
        unseen = [p for p in plan.cells if self._inner or p.cell.fold.name == first]
        return study, replace(plan, cells=unseen, notes=list(self.started.test.notes))

    def _propose(self) -> None:
        for proposal in self._search.proposals():
            self._queue.add(TrialJob(self._brief, proposal, self._source, self._piece, self._ended))
        if not self._search.running:
            self._queue.expect(self._piece, len(self._search.ended) - self._sweep.settings.trials)
            self._trials = [self._search.ended[number] for number in sorted(self._search.ended)]
            self._aside(partial(importance, self._sweep, self._trials), self._choose)

    def _ended(self, trial: Trial, lasting: bool) -> None:
        if lasting:
            self._store.put(trial)
            self.on_trial(trial)
        self._search.ended[trial.number] = trial
        self._queue.ended(self._piece, trial.seconds if lasting else None)
        self._propose()

    def _study(self, study: Study, plan: Plan, then: Callable[[StudyResult], None]) -> None:
        test = self.started.test
        started = outline(study, plan, self._data, test.budget, test.commit)
        run = StudyRun(study, plan, started, self._data, self._source, self._queue)
        run.on_end, run.on_failure = then, self._fail

    def _choose(self, shares: dict[str, float]) -> None:
        finished = [trial for trial in self._trials if trial.state == "finished"]
        if not finished:
            return self._fail(
                HarError(
                    f"sweep.{self._sweep.name}: none of its {len(self._trials)} trials finished. "
                    f"The last said: {self._trials[-1].error} To run the same trials again, "
                    f"delete {self._store.folder}, and its copy in any HAR_STORE."
                )
            )
        ranked = sorted(finished, key=lambda trial: -(trial.score or 0))
        facts: dict[str, Any] = {"trials": tuple(self._trials), "importance": shares}
        facts |= {"best": ranked[0].number}
        distinct = {digest(trial.params): trial for trial in reversed(ranked)}.values()
        best = sorted(distinct, key=ranked.index)[: self._sweep.settings.finalists]
        if not (best and self._inner):
            return self._test(ranked[0].params, facts)

        def after_finals(result: StudyResult) -> None:
            finalists = leads(result, [trial.number for trial in best])
            winner = clear_winner(finalists)
            facts.update(finalists=finalists, kept_default=winner is None)
            facts.update({} if winner is None else {"best": winner})
            self._test({} if winner is None else self._search.ended[winner].params, facts)

        contenders = {"default": {}, **{str(trial.number): trial.params for trial in best}}
        return self._study(*plan_finals(self._sweep, contenders, self._data), after_finals)

    def _test(self, winner: Params, facts: dict[str, Any]) -> None:
        facts = facts | {"best_settings": self._sweep.method_settings(winner)}
        self._study(
            *self._tested({"default": {}, "winner": winner}),
            lambda test: self._end(self.started.model_copy(update=facts | {"test": test})),
        )


def run_sweep(
    sweep: Sweep,
    result: SweepResult,
    fold: Fold,
    data: WindowedData,
    trials_folder: Path,
    cells: CellStore,
    cluster: Cluster,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> SweepResult:
    """One sweep, on a queue of its own."""
    queue = Queue(cells, cluster)
    run = SweepRun(sweep, result, fold, data, Source.of(lambda: data), trials_folder, queue)
    run.on_trial = on_trial
    queue.run()
    return run.result
