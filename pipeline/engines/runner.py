"""The one way to run studies, sweeps and single fits: a store, and an engine that fills it."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import torch

from pipeline.common.errors import HarError
from pipeline.decoders.base import Context
from pipeline.engines.cluster import Cluster
from pipeline.engines.local import LocalEngine
from pipeline.engines.remote import RayEngine
from pipeline.engines.settings import Compute
from pipeline.experiments.final import cell_on_everything, chosen_on_everything, search_on_everyone
from pipeline.experiments.inputs import at_rate
from pipeline.experiments.placing import placed, study_on
from pipeline.experiments.plan import Plan, PlannedCell, plan_study
from pipeline.experiments.results import CellResult, StudyResult, SweepResult
from pipeline.experiments.run import compute_cell, outline, run_study
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import Store
from pipeline.experiments.study import Study, StudyMethod
from pipeline.experiments.tasks import LazyData, cell_tasks, compute_cells
from pipeline.experiments.tuning.averaging import dense_context
from pipeline.experiments.tuning.run import OnTrial, run_searches
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.settling import settled
from pipeline.experiments.tuning.sweep import WINNER, sweep_result
from pipeline.experiments.tuning.trials import SearchResult
from pipeline.training.ensemble import AnyPredictor, ensemble_of
from pipeline.training.loading import load_predictor
from pipeline.training.predictor import Predictor

T = TypeVar("T")
CUSTOM_BUDGET = "custom"  # of a run that no params.yaml describes


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class StudyJob:
    """A study that has been placed on the run's hardware and expanded to cells."""

    study: Study
    plan: Plan
    started: StudyResult  # its result, but for the cells
    data: LazyData
    engine: LocalEngine | RayEngine

    def submit(self) -> int:
        """Queue its cells ahead of `run`, and return how many were stored already."""
        store = self.engine.store
        self.engine.submit(cell_tasks(self.plan.cells, self.data.outline, store), self.data)
        return sum(planned.key in store.cells for planned in self.plan.cells)

    def search(self, *more: Search, on_trial: OnTrial = _ignore) -> list[SearchResult]:
        """Run its searches and any others, side by side."""
        title = f"{self.study.name} on {self.started.dataset}"
        return run_searches(title, [*self.plan.searches, *more], self.data, self.engine, on_trial)

    def run(
        self,
        on_cell: Callable[[CellResult], None] = _ignore,
        on_trial: OnTrial = _ignore,
        searches: Sequence[SearchResult] | None = None,
    ) -> StudyResult:
        """Its searches run first, unless `searches` gives their results."""
        if searches is None and self.plan.searches:
            self.submit()
            searches = self.search(on_trial=on_trial)
        plan = settled(self.plan, searches := tuple(searches or ()))
        started = self.started.model_copy(update={"searches": searches})
        return run_study(self.study, plan, started, self.data, self.engine, on_cell)


@dataclass(frozen=True)
class SweepJob:
    """A study of one tuned method, and the search on everyone."""

    study: StudyJob
    everyone: Search

    @classmethod
    def of(cls, job: StudyJob) -> "SweepJob":
        searched = job.study.methods[WINNER].searched
        assert searched is not None
        return cls(job, search_on_everyone(searched, job.study.seeds[0], job.data.outline))

    @property
    def started(self) -> SweepResult:
        return sweep_result(self.study.started, self.everyone, self.everyone.outline)

    def run(self, on_trial: OnTrial = _ignore) -> SweepResult:
        self.study.submit()
        *folds, everyone = self.study.search(self.everyone, on_trial=on_trial)
        return sweep_result(self.study.run(searches=folds), self.everyone, everyone)


class Runner:
    """Plans jobs and runs them. `open_runner` makes one.

    >>> with open_runner(Path(".har")) as runner:
    ...     job = runner.plan_study(study, data)
    ...     result = runner.run(job.run)
    """

    def __init__(
        self, engine: LocalEngine | RayEngine, budget: str = CUSTOM_BUDGET, commit: str = ""
    ) -> None:
        self.store, self._engine = engine.store, engine
        self._budget, self._commit = budget, commit

    def plan_study(self, study: Study, data: LazyData) -> StudyJob:
        study = study_on(study, self._engine.hardware)
        plan = plan_study(study, data.outline)
        started = outline(study, plan, data.outline, self._budget, self._commit)
        return StudyJob(study, plan, started, data, self._engine)

    def final(
        self, method: StudyMethod, seed: int, data: LazyData, searched_as: StudyMethod | None = None
    ) -> PlannedCell:
        """The method on all of the data. A tuned one takes one more search, on everyone.

        `searched_as` is the same method at a smaller size, if that is to be searched in its place.
        """
        hardware, name = self._engine.hardware, data.outline.manifest.name
        method, small = placed(method, hardware), placed(searched_as or method, hardware)
        if method.searched is None or small.searched is None:
            return cell_on_everything(method.candidates[0], seed, data.outline)
        search = search_on_everyone(small.searched, seed, data.outline)
        (found,) = self.run(lambda: run_searches(name, [search], data, self._engine))
        return chosen_on_everything(method.searched, found, data.outline)

    def run(self, job: Callable[[], T]) -> T:
        """Call a job's `run`, or a function around it, while the engine computes for it."""
        return self._engine.run_one(job)

    def run_if_brief(self) -> None:
        """Spare Ray's start, if the jobs have queued little."""
        if isinstance(self._engine, RayEngine):
            self._engine.run_if_brief()

    def run_all(self, jobs: Sequence[Callable[[], T]]) -> list[T | HarError]:
        """Run jobs side by side on Ray, then release its workers. An error fails its job alone."""
        assert isinstance(self._engine, RayEngine), "only Ray runs jobs side by side"
        outcomes = self._engine.run(jobs)
        self._engine.cluster.disconnect()
        return outcomes

    def compute(self, planned: PlannedCell, data: LazyData) -> None:
        """See that one cell is stored."""
        self.run(lambda: compute_cell(planned, data, self._engine))

    def predictor(self, planned: PlannedCell, data: LazyData) -> tuple[AnyPredictor, Context]:
        """A cell's model. If the cell was stored without it, it is fitted again in this process."""
        if not planned.members:
            return self._fitted(planned, data)
        members = [replace(member, keep_model=True) for member in planned.members]
        self.run(lambda: compute_cells(members, data, self._engine))
        ensemble = ensemble_of(self._fitted(member, data)[0] for member in members)
        context = dense_context(planned.cell, data.outline)
        return ensemble, at_rate(context, True, ensemble.description.rate_hz)

    def _fitted(self, planned: PlannedCell, data: LazyData) -> tuple[Predictor, Context]:
        planned = replace(planned, keep_model=True)
        self.compute(planned, data)
        folder = self.store.cells.model(planned.key)
        if not folder.is_dir():
            with open_runner() as scratch:  # a stored cell never changes
                scratch.store.fits = self.store.fits
                return scratch._fitted(planned, data)
        with torch.random.fork_rng([]):  # building a network draws from the caller's generator
            return load_predictor(folder, planned.cell.method)


@contextmanager
def open_runner(
    store: Path | None = None,
    *,
    shared: SharedStore | None = None,
    cluster: str | None = None,
    compute: Compute | None = None,
    plug_ins: Mapping[str, Path] | None = None,
    budget: str = CUSTOM_BUDGET,
    commit: str = "",
) -> Iterator[Runner]:
    """A runner that works in this process, unless `cluster` is "local" or a Ray address.

    With no `store`, nothing is left behind. `plug_ins` are source files for Ray's workers.
    `budget` and `commit` are recorded in each result.
    """
    with ExitStack() as stack:
        folder = store or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # The path is absolute, as starting Ray changes the working folder for a moment.
        kept = Store(folder.absolute(), shared and stack.enter_context(shared))
        if cluster is None:
            yield Runner(LocalEngine(kept, compute), budget, commit)
        else:
            connection = stack.enter_context(Cluster(compute, plug_ins, cluster))
            yield Runner(RayEngine(kept, connection), budget, commit)
