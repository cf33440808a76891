"""How busy many workers are kept, by cells and Tune's trials that sleep and so need no cores."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.timing import Result
from pipeline.engines.cluster import Cluster
from pipeline.engines.embedded import SETUP_HOOK, environment
from pipeline.engines.remote import RayEngine
from pipeline.engines.settings import Compute
from pipeline.experiments.results import StudyResult
from pipeline.experiments.store import Store
from pipeline.experiments.study import Study
from tests.support import generated, running

WORKERS, DATASETS = 16, 3
STUDIES = ((1, 2, 24), (3, 5), (1.5, 8, 12), (2.5, 17))  # each method's seconds for a cell
SEARCHES = (2, 3.5)  # seconds for each of a trial's two fits
SHORT_TRIALS, SHORT_SECONDS = 400, 3
SHORT_LIMIT = 300  # seconds, for a search that collapses
ONE_SEARCH = {"splitting": {"folds": 2, "max_folds": 1}, "decoders": ["nearest"]}
NO_PRESTART = {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}


def _sleeper(seconds: float) -> dict[str, object]:
    return {"model": "tests.support.sleeping:Sleeper", "features": "mean", "seconds": seconds}


def _tuned(seconds: float, spread: float, **tune: int) -> Study:
    space = {"seconds": {"low": seconds * (1 - spread), "high": seconds * (1 + spread)}}
    method = _sleeper(seconds) | {"tune": {"space": space, "groups": 2, **tune}}
    return generated.study({"sleeper": method}, **ONE_SEARCH)


def _jobs(engine: RayEngine, seed: int) -> list:
    data = running.lazy(generated.windowed(generated.recordings(seed=seed)))
    methods = ({str(seconds): _sleeper(seconds) for seconds in lengths} for lengths in STUDIES)
    studies = [generated.study(each, splitting={"folds": 4}, seeds=[0, 1]) for each in methods]
    studies += [_tuned(seconds, 0.5, trials=12) for seconds in SEARCHES]
    return [running.study_job(study, data, engine) for study in studies]


def queue_busy() -> Result:
    """The share of the workers' time in cells and trials, from the first start to the last end."""
    with tempfile.TemporaryDirectory() as scratch, Cluster(Compute(cpus=WORKERS)) as cluster:
        cluster.connect()
        engine, began = RayEngine(Store(Path(scratch)), cluster), time.time()
        ended = engine.run([job for seed in range(DATASETS) for job in _jobs(engine, seed)])
    results = [result for result in ended if isinstance(result, StudyResult)]
    assert len(results) == len(ended), ended
    cells = (cell for result in results for cell in result.cells if "ensemble" not in cell.method)
    facts = {cell.key: cell.facts for cell in cells}.values()
    searches = [search for result in results for search in result.searches]
    trials = [(trial.started, trial.seconds) for search in searches for trial in search.trials]
    spans = trials + [(each.started, each.fit_seconds + each.predict_seconds) for each in facts]
    wall = max(start + length for start, length in spans) - min(start for start, _ in spans)
    return Result(
        sum(length for _, length in spans) / WORKERS / wall,
        f"{len(facts)} cells and {len(trials)} trials in {wall:.0f} s; Tune's first trial began "
        f"{min(trials)[0] - began:.0f} s after Ray had started",
    )


def short_trials_busy() -> Result:
    """The share of slots in trials of one repeatable search, where workers start slowly.

    It is taken while the later half of the trials start, by when every worker should be up.
    """
    study = _tuned(
        SHORT_SECONDS / 2, 0.1, trials=SHORT_TRIALS, concurrency=WORKERS, max_seconds=SHORT_LIMIT
    )
    data = running.lazy(generated.windowed())
    with (
        patch.dict(SETUP_HOOK, dict.fromkeys(SETUP_HOOK, "benchmarks.slow_worker.set_up")),
        environment(NO_PRESTART),
        tempfile.TemporaryDirectory() as scratch,
        Cluster(Compute(cpus=WORKERS)) as cluster,
    ):
        engine = RayEngine(Store(Path(scratch)), cluster)
        (search,) = engine.run_one(running.planned(study, data, engine).search)
    starts, ends = np.array([(t.started, t.started + t.seconds) for t in search.trials]).T
    first, last = np.median(starts), starts.max()
    busy = float((ends.clip(first, last) - starts.clip(first, last)).sum() / (last - first))
    return Result(
        busy / WORKERS,
        f"{busy:.1f} of {WORKERS} slots, from {first - starts.min():.0f} s to "
        f"{last - starts.min():.0f} s after the first of {len(starts)} trials began",
    )
