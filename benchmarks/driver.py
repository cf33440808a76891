"""What each cell and each trial costs the driver, early and late in a long run."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.timing import Result
from pipeline.engines.cluster import Cluster
from pipeline.engines.remote import RayEngine
from pipeline.engines.runner import SweepJob
from pipeline.experiments.plan import plan_study
from pipeline.experiments.results import CellResult
from pipeline.experiments.run import outline, run_study
from pipeline.experiments.store import Store
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.tracking.connection import Connection
from pipeline.tracking.studies import study_family
from pipeline.tracking.sweeps import sweep_family
from pipeline.tracking.tracker import Tracker
from tests.support import generated, running

TINY = {"model": "mlp", "layers": 1, "width": 2, "training": {"max_steps": 1, "checks": 1}}


def _growth(main: list[float], writer: list[float]) -> Result:
    """CPU time for each item in the last fifth over that in the second; the first warms up."""

    def each(clock: list[float]) -> tuple[float, float]:
        fifth = len(clock) // 5
        spans = (clock[2 * fifth] - clock[fifth], clock[-1] - clock[-1 - fifth])
        return 1000 * spans[0] / fifth, 1000 * spans[1] / fifth

    ours, mlflow = each(main), each(writer)
    note = "{:.1f} then {:.1f} ms each, and in MLflow's thread {:.1f} then {:.1f} ms"
    return Result((ours[1] + mlflow[1]) / (ours[0] + mlflow[0]), note.format(*ours, *mlflow))


@contextmanager
def _services() -> Iterator[tuple[RayEngine, Tracker]]:
    with tempfile.TemporaryDirectory() as scratch, Cluster() as cluster:
        store = Store(Path(scratch))
        cluster.connect()
        with Tracker(Connection(Path(scratch)), store.cells, patience=0) as tracker:
            yield RayEngine(store, cluster), tracker


def driver_cells() -> Result:
    data = generated.windowed(generated.recordings(repetitions=1))
    study = generated.study({"tiny": TINY}, seeds=list(range(500)))
    plan = plan_study(study, data)
    started, main, writer = outline(study, plan, data, "quick"), [], []
    with _services() as (engine, tracker):

        def on_cell(cell: CellResult) -> None:
            tracker.cell(started, cell)
            tracker.submit(study_family(started), lambda _: writer.append(time.thread_time()))
            main.append(time.process_time() - (writer or [0])[-1])

        engine.run_one(lambda: run_study(study, plan, started, running.lazy(data), engine, on_cell))
    return _growth(main, writer)


def driver_trials() -> Result:
    data = generated.windowed(generated.recordings(repetitions=1))
    space, one_fold = {"dropout": {"low": 0.0, "high": 0.5}}, {"max_folds": 1}
    sweep = running.sweep(space, TINY, trials=100, groups=2, splitting=one_fold)
    main, writer = list[float](), list[float]()
    with _services() as (engine, tracker):
        started = (job := SweepJob.of(running.planned(sweep, running.lazy(data), engine))).started

        def on_trial(search: SearchResult, trial: Trial) -> None:
            tracker.trial(started, search, trial)
            tracker.submit(sweep_family(started), lambda _: writer.append(time.thread_time()))
            main.append(time.process_time() - (writer or [0])[-1])

        engine.run_one(lambda: job.study.search(job.everyone, on_trial=on_trial))
    return _growth(main, writer)
