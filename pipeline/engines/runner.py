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
from pipeline.experiments.placing import method_on, study_on, sweep_on
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.experiments.run import compute_cell, outline, run_study
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import Store
from pipeline.experiments.study import Plan, PlannedCell, Study, plan_study
from pipeline.experiments.sweeps.results import SweepResult, Trial, TrialStore
from pipeline.experiments.sweeps.run import cells_of, outline_sweep, run_sweep
from pipeline.experiments.sweeps.search import stored_trials
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.experiments.tasks import LazyData, cell_tasks
from pipeline.protocols.base import Fold
from pipeline.training.loading import load_predictor
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor

T = TypeVar("T")
CUSTOM_BUDGET = "custom"  # of a run that no params.yaml describes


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

    def run(self, on_cell: Callable[[CellResult], None] = lambda cell: None) -> StudyResult:
        return run_study(self.study, self.plan, self.started, self.data, self.engine, on_cell)


@dataclass(frozen=True)
class SweepJob:
    """A sweep that has been placed on the run's hardware."""

    sweep: Sweep
    fold: Fold | None  # to search on; None if the data leaves nothing to hold out
    started: SweepResult  # its result before any trial
    data: LazyData
    engine: RayEngine

    def submit(self) -> int:
        """Queue its default's cells ahead of `run`, and return how many trials were stored."""
        store, data = self.engine.store, self.data.outline
        default = cells_of(self.sweep, {"default": {}}, data)
        self.engine.submit(cell_tasks(default, data, store), self.data)
        trials = TrialStore(store.trials / self.started.key, store.shared).read()
        return len(stored_trials(self.sweep, trials))

    def run(self, on_trial: Callable[[Trial], None] = lambda trial: None) -> SweepResult:
        assert self.fold is not None
        return run_sweep(self.sweep, self.started, self.fold, self.data, self.engine, on_trial)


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

    def place(self, method: Method) -> Method:
        """The method on the device, and in the precision, that all of this run's networks share."""
        return method_on(method, self._engine.hardware)

    def plan_study(self, study: Study, data: LazyData) -> StudyJob:
        study = study_on(study, self._engine.hardware)
        plan = plan_study(study, data.outline)
        started = outline(study, plan, data.outline, self._budget, self._commit)
        return StudyJob(study, plan, started, data, self._engine)

    def plan_sweep(self, sweep: Sweep, data: LazyData) -> SweepJob:
        assert isinstance(self._engine, RayEngine), "Tune needs a cluster"
        sweep = sweep_on(sweep, self._engine.hardware)
        started, fold = outline_sweep(sweep, data.outline, self._budget, self._commit)
        return SweepJob(sweep, fold, started, data, self._engine)

    def run(self, job: Callable[[], T]) -> T:
        """Call a job's `run`, or a function around it, while the engine computes for it."""
        return self._engine.run_one(job)

    def run_all(self, jobs: Sequence[Callable[[], T]]) -> list[T | HarError]:
        """Run jobs side by side on Ray, then release its workers. An error fails its job alone."""
        assert isinstance(self._engine, RayEngine), "only Ray runs jobs side by side"
        outcomes = self._engine.run(jobs)
        self._engine.cluster.disconnect()
        return outcomes

    def compute(self, planned: PlannedCell, data: LazyData) -> None:
        """See that one cell is stored."""
        self.run(lambda: compute_cell(planned, data, self._engine))

    def predictor(self, planned: PlannedCell, data: LazyData) -> tuple[Predictor, Context]:
        """A cell's model. If the cell was stored without it, it is fitted again in this process."""
        planned = replace(planned, keep_model=True)
        self.compute(planned, data)
        cells = self.store.cells
        if not cells.model(planned.key).is_dir():
            with open_runner() as scratch:  # a stored cell never changes
                scratch.store.fits = self.store.fits
                return scratch.predictor(planned, data)
        kept = planned.cell.candidates[cells.facts(planned.key).chosen]
        with torch.random.fork_rng([]):  # building a network draws from the caller's generator
            return load_predictor(cells.model(planned.key), type(kept.model))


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
