"""Running a project's studies and sweeps side by side, and writing and recording their results."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, write_text
from pipeline.common.progress import notice
from pipeline.common.yaml_text import as_yaml
from pipeline.engines.cluster import Cluster
from pipeline.engines.remote import RayEngine
from pipeline.experiments.placing import study_on, sweep_on
from pipeline.experiments.results import StudyResult, write_failure, write_study
from pipeline.experiments.run import SCORING, outline, run_study
from pipeline.experiments.scores import scores, write_scores
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import Store
from pipeline.experiments.study import Plan, Study, plan_study
from pipeline.experiments.sweeps.results import SweepResult, TrialStore, write_sweep
from pipeline.experiments.sweeps.run import cells_of, outline_sweep, run_sweep
from pipeline.experiments.sweeps.search import stored_trials, write_study_database
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.experiments.tasks import LazyData, cell_tasks
from pipeline.project.data import Shards
from pipeline.project.experiments import check_all, load_study, load_sweep, not_run
from pipeline.project.listing import Experiment
from pipeline.project.params import Params
from pipeline.protocols.base import Fold
from pipeline.results.exhibits import exhibits
from pipeline.tracking.connection import Connection
from pipeline.tracking.tracker import Tracker, TrackingError

Job = Callable[[Tracker], None]


def _write(folder: Path, result: StudyResult | SweepResult, sweep: Sweep | None = None) -> None:
    with atomic_folder(folder) as scratch:
        if isinstance(result, SweepResult):
            write_sweep(scratch, result)
            if sweep is not None:
                winner = {f"{result.sweep}_winner": result.best_settings}
                write_text(scratch / "best.yaml", as_yaml(winner))
                write_study_database(scratch, sweep, result.trials)
        else:
            write_study(scratch, result)
        tested = result.test if isinstance(result, SweepResult) else result
        write_scores(scratch / "scores.csv", scores(tested))


def _fail(
    folder: Path, started: StudyResult | SweepResult, error: HarError, tracker: Tracker
) -> None:
    with atomic_folder(folder) as scratch:  # an earlier result is of other settings
        write_failure(scratch, str(error))
    tracker.failed(started)


class _Jobs:
    """Plans each experiment, and submits the cells that are known before any has run."""

    def __init__(self, params: Params, engine: RayEngine) -> None:
        self._params, self._engine = params, engine
        self._shards, self._commit = Shards(params), params.layout.commit()

    def plan(self, experiment: Experiment) -> Job | None:
        """One that has nothing to do gets an empty result, which says why."""
        (section, name, dataset), params = experiment, self._params
        folder = experiment.folder(params.layout).absolute()
        if not params.runs(*experiment):
            empty = not_run(params, name, dataset)
            _write(folder, empty if section == "study" else SweepResult(sweep=name, test=empty))
            return None
        data = self._shards.open(dataset, experiment.settings(params).window)
        description = data.outline.manifest.description
        if section == "study":
            study = load_study(params, name, dataset, description)
            return self._plan_study(study_on(study, self._engine.hardware), data, folder)
        sweep = load_sweep(params, name, dataset, description)
        return self._plan_sweep(sweep_on(sweep, self._engine.hardware), data, folder)

    def _announce(self, started: StudyResult, size: str, stored: int) -> None:
        title = f"{started.study} on {started.dataset}"
        for note in started.notes:
            notice(f"{title}: {note}")
        notice(f"{title}, {started.budget} budget: {size}, {stored} stored")

    def _plan_study(self, study: Study, data: LazyData, folder: Path) -> Job:
        plan, store = plan_study(study, data.outline), self._engine.store
        started = outline(study, plan, data.outline, self._params.budget, self._commit)
        self._engine.submit(cell_tasks(plan.cells, data.outline, store), data)
        stored = sum(planned.key in store.cells for planned in plan.cells)
        self._announce(started, f"{len(plan.cells)} cells", stored)
        return partial(self._run_study, study, plan, started, data, folder)

    def _run_study(
        self,
        study: Study,
        plan: Plan,
        started: StudyResult,
        data: LazyData,
        folder: Path,
        tracker: Tracker,
    ) -> None:
        engine = self._engine
        try:
            result = run_study(study, plan, started, data, engine, partial(tracker.cell, started))
            with SCORING:
                shown = exhibits(study, plan, data.load(), engine.store.cells)
        except HarError as error:
            _fail(folder, started, error, tracker)
            raise
        _write(folder, result := result.model_copy(update={"exhibits": shown}))
        tracker.study(result)

    def _plan_sweep(self, sweep: Sweep, data: LazyData, folder: Path) -> Job | None:
        started, fold = outline_sweep(sweep, data.outline, self._params.budget, self._commit)
        if fold is None:
            _write(folder, started)
            notice(f"{sweep.name} on {started.test.dataset}: {' '.join(started.test.notes)}")
            return None
        store, default = self._engine.store, cells_of(sweep, {"default": {}}, data.outline)
        self._engine.submit(cell_tasks(default, data.outline, store), data)
        stored = stored_trials(sweep, TrialStore(store.trials / started.key, store.shared).read())
        self._announce(started.test, f"{sweep.settings.trials} trials", len(stored))
        return partial(self._run_sweep, sweep, started, fold, data, folder)

    def _run_sweep(
        self,
        sweep: Sweep,
        started: SweepResult,
        fold: Fold,
        data: LazyData,
        folder: Path,
        tracker: Tracker,
    ) -> None:
        try:
            on_trial = partial(tracker.trial, started)
            result = run_sweep(sweep, started, fold, data, self._engine, on_trial)
        except HarError as error:
            _fail(folder, started, error, tracker)
            raise
        with SCORING:
            _write(folder, result, sweep)
        tracker.sweep(result)


def run_experiments(params: Params, experiments: list[Experiment]) -> None:
    """Each result is written as it ends. Failures are raised once all the others are."""
    check_all(params)
    (layout := params.layout).clear_leftovers()
    for folder in (layout.study("", ""), layout.sweep("", "")):
        folder.mkdir(parents=True, exist_ok=True)
    # Paths are absolute, as starting Ray changes the folder for a moment.
    connection = Connection(layout.home.absolute(), params.mlflow_experiment)
    with (
        SharedStore.from_environment(layout.home) as shared,
        Cluster(params.compute, params.plug_ins()) as cluster,
    ):
        engine = RayEngine(store := Store(layout.kept.absolute(), shared), cluster)
        jobs = list(filter(None, map(_Jobs(params, engine).plan, experiments)))
        with Tracker(connection, store.cells, params.compute.mlflow_wait_seconds) as tracker:
            outcomes = engine.run([partial(job, tracker) for job in jobs])
            cluster.disconnect()  # its workers are not held while MLflow catches up
            try:
                tracker.finish()
            except TrackingError as error:
                notice(f"Warning: {error}")
    if failures := [str(outcome) for outcome in outcomes if isinstance(outcome, HarError)]:
        raise HarError("\n".join(failures))
