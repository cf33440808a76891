"""A sweep's trials on Ray Tune."""

import json
import logging
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.distributed.embedded import environment
from pipeline.experiments.distributed.tasks import cause_of, this_node
from pipeline.experiments.sweeps.results import Trial, TrialStore
from pipeline.experiments.sweeps.sweep import Sweep, run_trial
from pipeline.models.base import Network
from pipeline.progress import Progress
from pipeline.protocols.base import Fold
from pipeline.training.loop import Observer, Point
from pipeline.windows.data import WindowedData

CHECKPOINT = "training.pt"
TUNE_ENVIRONMENT = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",  # every ended trial is already stored
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "86400",
    "TUNE_WARN_EXCESSIVE_EXPERIMENT_CHECKPOINT_SYNC_THRESHOLD_S": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
}


def _trial(
    config: dict[str, Any],
    sweep: Sweep,
    fold: Fold,
    data: WindowedData,
    threads: int,
    checkpoint_seconds: float | None,
) -> None:
    from ray import tune

    from pipeline.experiments.distributed.steering import progress_report

    torch.set_num_threads(threads)
    logging.getLogger("ray.train").setLevel(logging.WARNING)  # it announces every checkpoint
    started = saved = time.time()
    resume_from = {}
    if (previous := tune.get_checkpoint()) is not None:
        with previous.as_directory() as folder:
            resume_from = torch.load(Path(folder, CHECKPOINT), map_location="cpu")
    curve = list(resume_from.get("curve", []))
    node = this_node()

    def report(state: str, checkpoint: Any = None, **facts: Any) -> None:
        facts |= {"state": state, "curve": curve, "node": node}
        facts |= {"started": started, "seconds": time.time() - started}
        metrics = {"state": state, "trial": json.dumps(facts), **progress_report(curve)}
        tune.report(metrics, checkpoint=checkpoint)

    def on_check(point: Point, state: Callable[[], dict[str, Any]]) -> None:
        nonlocal saved
        curve.append(point)
        # If no later report follows, the trial was pruned.
        if checkpoint_seconds is None or time.time() - saved < checkpoint_seconds:
            return report("pruned")
        with tempfile.TemporaryDirectory() as scratch:
            torch.save(state(), Path(scratch, CHECKPOINT))
            report("pruned", tune.Checkpoint.from_directory(scratch))
        saved = time.time()
        return None

    try:
        params = json.loads(config["params"])
        costs = run_trial(sweep, params, fold, data, Observer(on_check, resume_from))
    except OSError:
        raise  # the machine's fault and not the settings', so Tune tries again
    except Exception as error:
        report("failed", error=cause_of(error))
    else:
        report("finished", **costs)


def search(
    sweep: Sweep,
    fold: Fold,
    data: WindowedData,
    store: TrialStore,
    cluster: Cluster,
    on_trial: Callable[[Trial], None],
) -> list[Trial]:
    """Run the trials that `store` lacks, and return them all in order."""
    wanted = range(sweep.settings.trials)
    ended = {number: trial for number, trial in store.read().items() if number in wanted}
    if len(ended) < len(wanted):
        title = f"{sweep.name} on {data.manifest.name}"
        with Progress(title, len(wanted) - len(ended), "trials") as progress:

            def on_end(trial: Trial) -> None:
                store.put(trial)
                ended[trial.number] = trial
                on_trial(trial)
                progress.advance()

            _tune(sweep, fold, data, ended, cluster, on_end)
    return [ended[number] for number in sorted(ended)]


def _tune(
    sweep: Sweep,
    fold: Fold,
    data: WindowedData,
    stored: dict[int, Trial],
    cluster: Cluster,
    on_end: Callable[[Trial], None],
) -> None:
    cpus, gpus = cluster.resources(wants_gpu=isinstance(sweep.method({}).model, Network))
    from ray import tune

    from pipeline.experiments.distributed.steering import Halving, Search

    logging.getLogger("ray.tune").setLevel(logging.CRITICAL)
    compute = cluster.compute
    can_checkpoint = cluster.embedded or compute.storage is not None
    trainable = tune.with_parameters(  # puts the data in Ray's object store, once
        _trial,
        sweep=sweep,
        fold=fold,
        data=data,
        threads=cpus,
        checkpoint_seconds=compute.checkpoint_seconds if can_checkpoint else None,
    )
    halving = Halving(sweep)
    searcher = Search(sweep, stored, halving, on_end, compute.retries)
    tune_config = tune.TuneConfig(
        search_alg=searcher,
        scheduler=halving,
        num_samples=-1,  # the searcher says when it has finished
        reuse_actors=True,
        trial_dirname_creator=lambda trial: trial.trial_id,
    )
    run_config = tune.RunConfig(
        name=f"sweep-{uuid.uuid4().hex[:12]}",
        storage_path=compute.storage or str(cluster.scratch / "sweeps"),
        failure_config=tune.FailureConfig(max_failures=compute.retries),
        checkpoint_config=tune.CheckpointConfig(num_to_keep=1),
        verbose=0,
    )
    pending = {"TUNE_MAX_PENDING_TRIALS_PG": str(sweep.settings.concurrency)}
    sized = tune.with_resources(trainable, {"cpu": cpus, "gpu": gpus})
    with environment(TUNE_ENVIRONMENT | pending):
        tune.Tuner(sized, tune_config=tune_config, run_config=run_config).fit()
    searcher.raise_any_failure()
