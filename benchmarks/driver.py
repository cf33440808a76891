"""What each cell and each trial costs the driver, early and late in a long run."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.timing import Result
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.results import CellResult
from pipeline.experiments.run import outline, run_study
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.results import Trial
from pipeline.experiments.sweeps.run import outline_sweep, run_sweep
from pipeline.tracking.record import study_recorder, sweep_recorder
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import record_cell
from pipeline.tracking.sweeps import record_trial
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


def driver_cells() -> Result:
    data = generated.windowed(generated.recordings(repetitions=1))
    study = generated.study({"tiny": TINY}, seeds=list(range(500)))
    plan = plan_study(study, data)
    started, main, writer = outline(study, plan, data, "quick"), [], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        study_recorder(Path(scratch), started) as recorder,
        Cluster() as cluster,
    ):
        store = CellStore(Path(scratch, "cells"))

        def record(runs: Runs, cell: CellResult) -> None:
            record_cell(runs, started, cell, store)
            writer.append(time.thread_time())

        def on_cell(cell: CellResult) -> None:
            recorder.soon(partial(record, cell=cell))
            main.append(time.thread_time())

        run_study(study, plan, started, data, store, cluster, on_cell)
    return _growth(main, writer)


def driver_trials() -> Result:
    data = generated.windowed(generated.recordings(repetitions=1))
    sweep = running.sweep({"dropout": {"low": 0.0, "high": 0.5}}, TINY, trials=200)
    (started, fold), main, writer = outline_sweep(sweep, data, "quick", ""), [], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        sweep_recorder(Path(scratch), started) as recorder,
        Cluster() as cluster,
    ):

        def record(runs: Runs, trial: Trial) -> None:
            record_trial(runs, started, trial)
            writer.append(time.thread_time())

        def on_trial(trial: Trial) -> None:
            recorder.soon(partial(record, trial=trial))
            main.append(time.thread_time())

        folder = Path(scratch)
        run_sweep(
            sweep, started, fold, data, folder, CellStore(folder / "cells"), cluster, on_trial
        )
    return _growth(main, writer)
