"""Running a project's studies and sweeps side by side, and writing and recording their results."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, write_text
from pipeline.common.progress import notice
from pipeline.common.yaml_text import as_yaml
from pipeline.engines.runner import Runner, StudyJob, SweepJob, open_runner
from pipeline.experiments.results import StudyResult, write_failure, write_study
from pipeline.experiments.run import SCORING
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.sweeps.results import SweepResult, write_sweep
from pipeline.experiments.sweeps.search import write_study_database
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.project.data import Shards
from pipeline.project.experiments import check_all, load_study, load_sweep, not_run
from pipeline.project.listing import Experiment
from pipeline.project.params import Params
from pipeline.results.exhibits import exhibits
from pipeline.results.tables import StudyTables, frame_csv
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
        write_text(scratch / "scores.csv", frame_csv(StudyTables(tested).scores))


def _fail(
    folder: Path, started: StudyResult | SweepResult, error: HarError, tracker: Tracker
) -> None:
    with atomic_folder(folder) as scratch:  # an earlier result is of other settings
        write_failure(scratch, str(error))
    tracker.failed(started)


def project_runner(params: Params) -> AbstractContextManager[Runner]:
    """On the project's store, the team's at HAR_STORE, and the cluster at RAY_ADDRESS."""
    layout = params.layout
    return open_runner(
        layout.kept,
        shared=SharedStore.from_environment(layout.home),
        cluster=os.environ.get("RAY_ADDRESS", ""),
        compute=params.compute,
        plug_ins=params.plug_ins(),
        budget=params.budget,
        commit=layout.commit(),
    )


def _announce(started: StudyResult, size: str, stored: int) -> None:
    title = f"{started.study} on {started.dataset}"
    for note in started.notes:
        notice(f"{title}: {note}")
    notice(f"{title}, {started.budget} budget: {size}, {stored} stored")


def _prepare(params: Params, runner: Runner, shards: Shards, experiment: Experiment) -> Job | None:
    """Plan it, and queue its first cells. One with nothing to do gets an empty result instead."""
    section, name, dataset = experiment
    folder = experiment.folder(params.layout).absolute()
    if not params.runs(*experiment):
        empty = not_run(params, name, dataset)
        _write(folder, empty if section == "study" else SweepResult(sweep=name, test=empty))
        return None
    data = shards.open(dataset, experiment.settings(params).window)
    description = data.outline.manifest.description
    if section == "study":
        study = runner.plan_study(load_study(params, name, dataset, description), data)
        _announce(study.started, f"{len(study.plan.cells)} cells", study.submit())
        return partial(_run_study, study, folder)
    sweep = runner.plan_sweep(load_sweep(params, name, dataset, description), data)
    if sweep.fold is None:
        _write(folder, sweep.started)
        notice(f"{name} on {dataset}: {' '.join(sweep.started.test.notes)}")
        return None
    _announce(sweep.started.test, f"{sweep.sweep.settings.trials} trials", sweep.submit())
    return partial(_run_sweep, sweep, folder)


def _run_study(job: StudyJob, folder: Path, tracker: Tracker) -> None:
    try:
        result = job.run(partial(tracker.cell, job.started))
        with SCORING:
            shown = exhibits(job.study, job.plan, job.data.load(), job.engine.store.cells)
    except HarError as error:
        _fail(folder, job.started, error, tracker)
        raise
    _write(folder, result := result.model_copy(update={"exhibits": shown}))
    tracker.study(result)


def _run_sweep(job: SweepJob, folder: Path, tracker: Tracker) -> None:
    try:
        result = job.run(partial(tracker.trial, job.started))
    except HarError as error:
        _fail(folder, job.started, error, tracker)
        raise
    with SCORING:
        _write(folder, result, job.sweep)
    tracker.sweep(result)


def run_experiments(params: Params, experiments: list[Experiment]) -> None:
    """Each result is written as it ends. Failures are raised once all the others are."""
    check_all(params)
    (layout := params.layout).clear_leftovers()
    for folder in (layout.study("", ""), layout.sweep("", "")):
        folder.mkdir(parents=True, exist_ok=True)
    # Paths are absolute, as starting Ray changes the folder for a moment.
    connection = Connection(layout.home.absolute(), params.mlflow_experiment)
    with project_runner(params) as runner:
        shards = Shards(params)
        jobs = [job for each in experiments if (job := _prepare(params, runner, shards, each))]
        with Tracker(connection, runner.store.cells, params.compute.mlflow_wait_seconds) as tracker:
            outcomes = runner.run_all([partial(job, tracker) for job in jobs])
            try:
                tracker.finish()
            except TrackingError as error:
                notice(f"Warning: {error}")
    if failures := [str(outcome) for outcome in outcomes if isinstance(outcome, HarError)]:
        raise HarError("\n".join(failures))
