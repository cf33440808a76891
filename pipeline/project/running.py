"""Running a project's studies and sweeps on one queue, and writing and recording their results."""

import shutil
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.errors import HarError
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.queue import Queue
from pipeline.experiments.results import StudyResult, write_study
from pipeline.experiments.run import StudyRun, outline
from pipeline.experiments.scores import scores, write_scores
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.results import SweepResult, write_sweep
from pipeline.experiments.sweeps.run import SweepRun, outline_sweep
from pipeline.files import atomic_folder, write_text
from pipeline.progress import notice
from pipeline.project.data import Shards
from pipeline.project.experiments import Experiment, check_all, load_study, load_sweep, not_run
from pipeline.project.params import Params
from pipeline.tracking.connection import Connection
from pipeline.tracking.tracker import Tracker, TrackingError
from pipeline.yaml_text import as_yaml


def _write(folder: Path, result: StudyResult | SweepResult) -> None:
    with atomic_folder(folder) as scratch:
        if isinstance(result, SweepResult):
            write_sweep(scratch, result)
            if result.trials:
                winner = {f"{result.sweep}_winner": result.best_settings}
                write_text(scratch / "best.yaml", as_yaml(winner))
        else:
            write_study(scratch, result)
        tested = result.test if isinstance(result, SweepResult) else result
        write_scores(scratch / "scores.csv", scores(tested))


def _start(
    params: Params, experiment: Experiment, shards: Shards, queue: Queue, commit: str
) -> StudyRun | SweepRun | None:
    """Queue its work. One that has none to do gets an empty result, which says why."""
    (section, name, dataset), layout = experiment, params.layout
    settings, folder = experiment.settings(params), experiment.folder(layout)
    if not params.suits(settings, dataset):
        empty = not_run(params, name, dataset)
        _write(folder, empty if section == "study" else SweepResult(sweep=name, test=empty))
        return None
    source, data = shards.open(dataset, settings.window)
    description, title = data.manifest.description, f"{name} on {dataset}"
    run: StudyRun | SweepRun
    if section == "study":
        study = load_study(params, name, dataset, description)
        plan = plan_study(study, data)
        started = outline(study, plan, data, params.budget, commit)
        run = StudyRun(study, plan, started, data, source, queue)
        notes, size = started.notes, f"{len(plan.cells)} cells"
    else:
        sweep = load_sweep(params, name, dataset, description)
        begun, fold = outline_sweep(sweep, data, params.budget, commit)
        if fold is None:
            _write(folder, begun)
            notice(f"{title}: {' '.join(begun.test.notes)}")
            return None
        run = SweepRun(sweep, begun, fold, data, source, layout.trials, queue)
        notes, size = begun.test.notes, f"{sweep.settings.trials} trials"
    for note in notes:
        notice(f"{title}: {note}")
    notice(f"{title}, {params.budget} budget: {size}, {run.stored} stored")
    return run


def _follow(
    run: StudyRun | SweepRun, folder: Path, queue: Queue, tracker: Tracker, failures: list[HarError]
) -> None:
    record: Callable[[Any], None]
    if isinstance(run, StudyRun):
        run.on_cell, record = partial(tracker.cell, run.started), tracker.study
    else:
        run.on_trial, record = partial(tracker.trial, run.started), tracker.sweep

    def on_end(result: Any) -> None:
        def written(future: Future[None]) -> None:
            future.result()
            record(result)

        queue.aside(partial(_write, folder, result), written)

    def on_failure(error: HarError) -> None:
        shutil.rmtree(folder, ignore_errors=True)  # it is of other settings, and would mislead
        failures.append(error)
        tracker.failed(run.started)

    run.on_end, run.on_failure = on_end, on_failure


def run_experiments(params: Params, experiments: list[Experiment]) -> None:
    """Each result is written as it ends. Failures are raised once all the others are."""
    check_all(params)
    layout, failures = params.layout, list[HarError]()
    for folder in (layout.study("", ""), layout.sweep("", "")):
        folder.mkdir(parents=True, exist_ok=True)
    connection = Connection(layout.home, params.mlflow_experiment)
    with SharedStore.from_environment(layout.home) as shared:
        store, shards, commit = CellStore(layout.cells, shared), Shards(params), layout.commit()
        with Cluster(params.compute, params.plug_ins()) as cluster:
            queue = Queue(store, cluster)
            runs = {each: _start(params, each, shards, queue, commit) for each in experiments}
            queue.connect()
            with Tracker(connection, store, params.compute.mlflow_wait_seconds) as tracker:
                for experiment, run in runs.items():
                    if run is not None:
                        _follow(run, experiment.folder(layout), queue, tracker, failures)
                queue.run()
                cluster.disconnect()  # its workers are not held while MLflow catches up
                try:
                    tracker.finish()
                except TrackingError as error:
                    notice(f"Warning: {error}")
    if failures:
        raise HarError("\n".join(map(str, failures)))
