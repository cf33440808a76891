"""How busy the queue keeps many workers, with cells that sleep and so need no cores."""

import tempfile
from pathlib import Path

from benchmarks.timing import Result
from pipeline.engines.cluster import Cluster
from pipeline.engines.settings import Compute
from pipeline.experiments.jobs import Source
from pipeline.experiments.queue import Queue
from pipeline.experiments.run import StudyRun, outline
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.run import SweepRun, outline_sweep
from tests.support import generated, running

WORKERS, DATASETS = 16, 3
STUDIES = ((1, 2, 24), (3, 5), (1.5, 8, 12), (2.5, 17))  # each method's seconds for a cell
SWEEPS = (4, 7)


def _sleeper(seconds: float) -> dict[str, object]:
    return {"model": "tests.support.sleeping:Sleeper", "features": "mean", "seconds": seconds}


def _start(queue: Queue, source: Source, trials: Path) -> tuple[list[StudyRun], list[SweepRun]]:
    data, studies, sweeps = source.outline, [], []
    for lengths in STUDIES:
        methods = {str(seconds): _sleeper(seconds) for seconds in lengths}
        study = generated.study(methods, splitting={"folds": 4}, seeds=[0, 1])
        plan = plan_study(study, data)
        studies.append(StudyRun(study, plan, outline(study, plan, data, ""), data, source, queue))
    for seconds in SWEEPS:
        space = {"seconds": {"low": seconds / 2, "high": seconds * 1.5}}
        sweep = running.sweep(space, _sleeper(seconds), trials=12)
        started, fold = outline_sweep(sweep, data, "", "")
        sweeps.append(SweepRun(sweep, started, fold, data, source, trials, queue))
    return studies, sweeps


def queue_busy() -> Result:
    """The share of the workers' time in cells and trials, from the first start to the last end."""
    with tempfile.TemporaryDirectory() as scratch, Cluster(Compute(cpus=WORKERS)) as cluster:
        queue, studies, sweeps = Queue(CellStore(Path(scratch, "cells")), cluster), [], []
        for seed in range(DATASETS):
            data = generated.windowed(generated.recordings(seed=seed))
            started = _start(queue, Source.of(lambda data=data: data), Path(scratch, "trials"))
            studies, sweeps = studies + started[0], sweeps + started[1]
        queue.run()
    results = [*(run.result for run in studies), *(run.result.test for run in sweeps)]
    facts = {cell.key: cell.facts for result in results for cell in result.cells}.values()
    spans = [(each.started, each.fit_seconds + each.predict_seconds) for each in facts]
    spans += [(trial.started, trial.seconds) for run in sweeps for trial in run.result.trials]
    wall = max(start + length for start, length in spans) - min(start for start, _ in spans)
    busy = sum(length for _, length in spans)
    return Result(busy / WORKERS / wall, f"{len(spans)} cells and trials in {wall:.0f} s")
