"""A trial, as the function that Tune calls on a worker."""

import io
import logging
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import ray
import torch
from ray import tune

from pipeline.common.progress import notice
from pipeline.engines.worker import Request, failure_of, is_from_settings
from pipeline.experiments.fits import Fit, Fitter
from pipeline.experiments.sweeps.results import Trial
from pipeline.experiments.sweeps.search import latency
from pipeline.training.loop import GetState, Observer, Point

CHECK, SCORE = "check", "best_validation_macro_f"  # the best so far, whose weights are those kept
STATE = "state.pt"


class TrialRequest(NamedTuple):
    request: Request
    data: Any  # a reference
    checkpoint_seconds: float | None  # the least time between two, if there is a place for them
    timed: bool  # its latency is an objective


def _resumed() -> dict[str, Any]:
    if (checkpoint := tune.get_checkpoint()) is None:
        return {}
    with checkpoint.as_directory() as folder:
        return torch.load(Path(folder, STATE), "cpu")


@contextmanager
def _time_limit(seconds: float | None, number: int) -> Iterator[None]:
    """Tune can stop a trial only when it reports, so one that hangs must end its own process."""

    def end() -> None:
        notice(f"Trial {number} is over compute.max_task_seconds, and is ended.")
        os._exit(1)

    timer = threading.Timer(seconds or 0, end)
    if seconds:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def run_trial(config: dict[str, Any]) -> None:
    """Each report holds the trial as it would stand if it were stopped there."""
    logging.getLogger("ray.train").setLevel(logging.WARNING)  # it announces each checkpoint
    request, reference, checkpoint_seconds, timed = ray.get(config["request"])
    data, resumed = ray.get(reference), _resumed()
    started = saved = time.time()
    curve: list[Point] = list(resumed.get("curve", ()))

    def report(checkpoint: Any = None, lasting: bool = True, **facts: Any) -> None:
        trial = Trial(
            **{name: config[name] for name in ("number", "params", "sampler")},
            **{"curve": curve, "node": request.node, "started": started} | facts,
            seconds=time.time() - started,
        )
        result = {CHECK: len(trial.curve), SCORE: trial.score or 0, "done": trial.state != "pruned"}
        ours = {"trial": trial.model_dump_json(), "lasting": lasting}
        tune.report({**result, **ours}, checkpoint=checkpoint)

    def on_check(point: Point, state: GetState | None) -> None:
        nonlocal saved
        curve.append(point)
        if state is None:  # after the last check, stopping would save nothing
            return
        if checkpoint_seconds is None or time.time() - saved < checkpoint_seconds:
            report(state="pruned")
            return
        with tempfile.TemporaryDirectory() as folder:
            torch.save(state(), content := io.BytesIO())  # which would disguise a full disk
            Path(folder, STATE).write_bytes(content.getbuffer())
            report(tune.Checkpoint.from_directory(folder), state="pruned")
        saved = time.time()

    try:
        with _time_limit(request.max_seconds, config["number"]), request.opened() as (task,):
            task.check(data)
            assert isinstance(task.work, Fit)
            fitted = Fitter(data, request.stored)(task.work, Observer(on_check, resumed))
            seconds = latency(fitted.predictor) if timed else None
    except Exception as error:
        report(lasting=is_from_settings(error), state="failed", error=failure_of(error))
    else:
        weights = fitted.predictor.weights
        report(state="finished", curve=fitted.facts.curve, weights=weights, latency=seconds)
