"""Running a project's studies and sweeps side by side, and writing and recording their results."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, write_text
from pipeline.common.progress import notice
from pipeline.common.yaml_text import as_yaml
from pipeline.engines.runner import Runner, StudyJob, SweepJob, open_runner
from pipeline.experiments.results import (
    StudyResult,
    SweepResult,
    write_failure,
    write_study,
    write_sweep,
)
from pipeline.experiments.scoring import SCORING
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.tuning.optuna_studies import write_study_database
from pipeline.experiments.tuning.search import Search
from pipeline.project.data import Shards
from pipeline.project.experiments import check_all, load_experiment, not_run
from pipeline.project.listing import Experiment
from pipeline.project.params import Params
from pipeline.results.exhibits import exhibits
from pipeline.results.tables import StudyTables, frame_csv
from pipeline.tracking.connection import Connection
from pipeline.tracking.tracker import Tracker, TrackingError

Job = Callable[[Tracker], None]


def _write(
    folder: Path, result: StudyResult | SweepResult, searches: Sequence[Search] = ()
) -> None:
    with atomic_folder(folder) as scratch:
        if isinstance(result, SweepResult):
            write_sweep(scratch, result)
            if result.best_settings:
                winner = {f"{result.sweep}_winner": result.best_settings}
                write_text(scratch / "best.yaml", as_yaml(winner))
        else:
            write_study(scratch, result)
        tested = result.test if isinstance(result, SweepResult) else result
        write_text(scratch / "scores.csv", frame_csv(StudyTables(tested).scores))
        if searches:
            write_study_database(scratch, tested.study, searches)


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


def _announce(job: StudyJob) -> None:
    started, stored = job.started, job.submit()
    title, cells = f"{started.study} on {started.dataset}", len(job.plan.entries)
    for note in started.notes:
        notice(f"{title}: {note}")
    searches = f", {len(job.plan.searches)} searched" if job.plan.searches else ""
    notice(f"{title}, {started.budget} budget: {cells} cells, {stored} stored{searches}")


def _prepare(params: Params, runner: Runner, shards: Shards, experiment: Experiment) -> Job | None:
    """Plan it, and queue its first cells. One with nothing to do gets an empty result instead."""
    section, name, dataset = experiment
    folder = experiment.folder(params.layout).absolute()
    if not params.runs(*experiment):
        empty = not_run(params, name, dataset)
        _write(folder, empty if section == "study" else SweepResult(sweep=name, test=empty))
        return None
    data = shards.open(dataset, experiment.settings(params).window)
    job = runner.plan_study(
        load_experiment(params, experiment, data.outline.manifest.description), data
    )
    _announce(job)
    if section == "study":
        return partial(_run_study, job, folder)
    if not job.plan.entries:
        _write(folder, SweepResult(sweep=name, test=job.started))
        return None
    return partial(_run_sweep, SweepJob.of(job), folder)


def _run_study(job: StudyJob, folder: Path, tracker: Tracker) -> None:
    try:
        result = job.run(partial(tracker.cell, job.started), partial(tracker.trial, job.started))
        with SCORING:
            shown = exhibits(job.study, job.plan, job.data.load(), job.engine.store.cells)
    except HarError as error:
        _fail(folder, job.started, error, tracker)
        raise
    with SCORING:
        _write(folder, result := result.model_copy(update={"exhibits": shown}), job.plan.searches)
    tracker.study(result)


def _run_sweep(job: SweepJob, folder: Path, tracker: Tracker) -> None:
    try:
        result = job.run(partial(tracker.trial, job.started))
    except HarError as error:
        _fail(folder, job.started, error, tracker)
        raise
    with SCORING:
        _write(folder, result, [job.everyone, *job.study.plan.searches])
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
        runner.run_if_brief()
        with Tracker(connection, runner.store.cells, params.compute.mlflow_wait_seconds) as tracker:
            outcomes = runner.run_all([partial(job, tracker) for job in jobs])
            try:
                tracker.finish()
            except TrackingError as error:
                notice(f"Warning: {error}")
    if failures := [str(outcome) for outcome in outcomes if isinstance(outcome, HarError)]:
        raise HarError("\n".join(failures))
