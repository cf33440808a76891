"""A rough time for a cell, from a brief trial of it on this machine."""

import time
from dataclasses import replace

import numpy as np

from pipeline.experiments.cell import Cell
from pipeline.models.base import Network
from pipeline.training.examples import training_examples
from pipeline.training.fit import fit
from pipeline.training.loop import Observer, total_steps
from pipeline.training.method import Method
from pipeline.windows.data import WindowedData

STEPS, WINDOWS, SAMPLES = 6, 300, 1500


def _method_seconds(method: Method, cell: Cell, data: WindowedData) -> float:
    description, data = data.manifest.description, data.rewindowed(method.window)
    train, validation = data.windows(cell.fold.train), data.windows(cell.fold.validation)
    examples = training_examples(method, train, description.rate_hz, cell.seed)
    brief = {"max_windows": WINDOWS, "validation_windows": 8, "checks": 2, "max_steps": STEPS}
    probe = replace(method, training=method.training.model_copy(update=brief | {"epochs": STEPS}))
    pretraining = getattr(method.model, "pretraining_work", lambda windows: 0)(len(train))
    if pretraining:
        probe = replace(probe, model=method.model.model_copy(update={"pretraining_steps": 1}))
    clock: list[float] = []
    observer = Observer(lambda point, state: clock.append(time.perf_counter()))
    fitted = fit(probe, description, train.thinned(WINDOWS), validation, cell.seed, observer)
    if isinstance(method.model, Network):
        step = (clock[1] - clock[0]) / (STEPS / 2)  # the first half warms up
        seconds = step * (total_steps(method.training, examples) + pretraining)
    else:
        fitted = fit(probe, description, train.thinned(WINDOWS), validation, cell.seed)
        seconds = fitted.seconds * max(1, len(examples.windows) / WINDOWS)
    started = time.perf_counter()
    fitted.predictor.evidence(signal := data.signal[:SAMPLES])
    tested = np.diff(cell.fold.test).sum() / (
        1 if cell.fold.sequential else method.window.length / method.window.step
    )
    return seconds + (time.perf_counter() - started) * float(tested) / len(signal)


def estimate_seconds(cell: Cell, data: WindowedData) -> float:
    return sum(_method_seconds(method, cell, data) for method in cell.candidates)
