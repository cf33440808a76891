"""How busy many workers are kept, by cells and Tune's trials that sleep and so need no cores."""

import tempfile
import time
from pathlib import Path

from benchmarks.timing import Result
from pipeline.engines.cluster import Cluster
from pipeline.engines.remote import RayEngine
from pipeline.engines.settings import Compute
from pipeline.experiments.results import SweepResult
from pipeline.experiments.store import Store
from tests.support import generated, running

WORKERS, DATASETS = 16, 3
STUDIES = ((1, 2, 24), (3, 5), (1.5, 8, 12), (2.5, 17))  # each method's seconds for a cell
SWEEPS = (4, 7)


def _sleeper(seconds: float) -> dict[str, object]:
    return {"model": "tests.support.sleeping:Sleeper", "features": "mean", "seconds": seconds}


def _jobs(engine: RayEngine, seed: int) -> list:
    data, jobs = running.lazy(generated.windowed(generated.recordings(seed=seed))), []
    for lengths in STUDIES:
        methods = {str(seconds): _sleeper(seconds) for seconds in lengths}
        study = generated.study(methods, splitting={"folds": 4}, seeds=[0, 1])
        jobs.append(running.study_job(study, data, engine))
    for seconds in SWEEPS:
        space = {"seconds": {"low": seconds / 2, "high": seconds * 1.5}}
        sweep = running.sweep(space, _sleeper(seconds), trials=12)
        jobs.append(running.sweep_job(sweep, data, engine))
    return jobs


def queue_busy() -> Result:
    """The share of the workers' time in cells and trials, from the first start to the last end."""
    with tempfile.TemporaryDirectory() as scratch, Cluster(Compute(cpus=WORKERS)) as cluster:
        cluster.connect()
        engine, began = RayEngine(Store(Path(scratch)), cluster), time.time()
        ended = engine.run([job for seed in range(DATASETS) for job in _jobs(engine, seed)])
    sweeps = [result for result in ended if isinstance(result, SweepResult)]
    results = [getattr(result, "test", result) for result in ended]
    facts = {cell.key: cell.facts for result in results for cell in result.cells}.values()
    trials = [(trial.started, trial.seconds) for sweep in sweeps for trial in sweep.trials]
    spans = trials + [(each.started, each.fit_seconds + each.predict_seconds) for each in facts]
    wall = max(start + length for start, length in spans) - min(start for start, _ in spans)
    return Result(
        sum(length for _, length in spans) / WORKERS / wall,
        f"{len(facts)} cells and {len(trials)} trials in {wall:.0f} s; Tune's first trial began "
        f"{min(trials)[0] - began:.0f} s after Ray had started",
    )
