"""A rough time for a cell, from brief trials of it on one core of this machine."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from pipeline.datasets.base import Description
from pipeline.experiments.cell import Cell
from pipeline.experiments.fits import Fit
from pipeline.experiments.inputs import inputs_of
from pipeline.experiments.keys import lineage
from pipeline.models.base import Encoder, Network, Unlabelled
from pipeline.models.base.encoder import FrozenPass
from pipeline.models.blend import Blend
from pipeline.models.classical import Svm
from pipeline.models.dbn import RbmLayer, Stack
from pipeline.models.frames import FrameModel
from pipeline.models.pretext import Pretrained
from pipeline.models.scale_perceptron import ScalePerceptron
from pipeline.protocols.base import Fold
from pipeline.training.examples import Examples, training_examples, validation_examples
from pipeline.training.fit import Fitted, fit, hardware_for
from pipeline.training.hardware import Hardware, limited_threads
from pipeline.training.loop import Observer, total_steps
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.windows.data import VALUES_PER_BATCH, WindowedData, Windows

STEPS, QUICK_STEPS, FEWEST_WINDOWS, FRAMES = 4, 100, 100, 1500
FEW_FRAMES = 30  # frames are drawn by chance, and a trial needs at least one
TIMED_STEPS = 20  # of pretraining
GROWTH = 4  # from one trial's windows to the next's
# A trial says how costs grow once it has taken these seconds: with few windows, and with many.
ENOUGH_SECONDS, ENOUGH_WITH_MANY, MANY = 0.5, 0.2, 1000
# Bounds on the power of the windows that a fit's time follows, as brief trials show it roughly.
# A kernel SVM's is at least 2 once its cache no longer holds every pair.
POWERS, KERNEL_POWERS = (0.0, 1.5), (2.0, 2.3)
TICK = 1e-4  # seconds; some systems' clocks show none for a brief trial

# Seconds to fit a method, and to test it.
Costs = np.ndarray
FITTING = np.array([1.0, 0.0])
clock = time.process_time  # which other work on the machine does not move


def _seconds(work: Callable[[], object]) -> float:
    started = clock()
    work()
    return clock() - started


@dataclass(frozen=True)
class _Job:
    """A method on a fold."""

    method: Method
    description: Description
    train: Windows
    validation: Windows
    fold: Fold

    @property
    def examples(self) -> Examples:
        return training_examples(self.method, self.train, self.description.rate_hz)

    def trial(
        self, windows: int, observer: Observer | None = None, **changes: Any
    ) -> tuple[Predictor, float]:
        """A fit on few windows, with other settings of the model, and its seconds."""
        method = self.method
        if isinstance(method.model, Stack):
            changes["pretraining_steps"] = 1  # which is timed on its own
        brief = {"max_windows": windows, "validation_windows": 1, "checks": 2}
        training = method.training.model_copy(update=brief | {"epochs": STEPS, "max_steps": STEPS})
        method = replace(method, model=method.model.model_copy(update=changes), training=training)
        train, started = self.train.labelled().thinned(windows), clock()
        fitted: dict[str, Fitted] = {}
        for identity, member in lineage(method).items():
            parents = {k: fitted[list(lineage(p))[-1]] for k, p in member.parents().items()}
            sides, seen = (train, self.validation), observer if member is method else None
            fitted[identity] = fit(member, self.description, *sides, 0, seen, parents)
        return fitted[identity].predictor, clock() - started

    def labelling(self, predictor: Predictor, checks: int = 1) -> Costs:
        """The cost of labelling validation windows at each check, training windows and the test."""
        held_out = validation_examples(self.method, self.validation).windows
        batch = VALUES_PER_BATCH // (held_out.length * held_out.signal.shape[1])
        some = held_out.take(np.arange(min(len(held_out), max(16, min(batch, 512)))))
        each = _seconds(lambda: predictor.probabilities(some)) / len(some)
        trained = len(self.examples.thinned(self.method).windows) if not self.method.dense else 0
        seconds = each * (checks * len(held_out) + (trained or len(held_out)))
        if not self.fold.sequential and not self.method.dense:
            return np.array([seconds, each * len(self.fold.test)])
        windowing = predictor.windowing
        count = 8 if self.method.dense else len(some)
        signal = self.train.signal[: windowing.length + count * windowing.step]
        pieces = float(np.diff(self.fold.test).sum()) / (count * windowing.step)
        return np.array([seconds, pieces * _seconds(lambda: predictor.evidence(signal))])

    def pretraining(self, predictor: Predictor, windows: int) -> float:
        model = self.method.model
        if not isinstance(model, Stack) or not getattr(model, "pretraining", True):
            return 0
        inputs = predictor.inputs(self.train.gather(np.zeros(model.pretraining_batch, int)))
        reduced = hardware_for(self.method).reduced
        brief = model.model_copy(update={"pretraining_steps": 1})
        stack = brief.pretrained(Unlabelled(len(inputs), lambda index: inputs[index], 0, reduced))
        batch, generator, seconds = inputs.flatten(1), torch.Generator(), 0.0
        for layer, rbm in enumerate(stack):
            started = clock()
            for _ in range(STEPS):
                rbm.contrastive_step(batch, 0, generator)
            seconds += (clock() - started) / STEPS * model.steps(layer, windows)
            batch = rbm.hidden_given(batch)
        return seconds


def _network_costs(job: _Job) -> Costs:
    checked: list[float] = []
    training = job.method.training
    observer = Observer(lambda point, state: checked.append(clock()))
    predictor, _ = job.trial(max(FEWEST_WINDOWS, training.batch_size), observer)
    # The steps before the first check warm up. A check's own labelling is counted elsewhere.
    one = validation_examples(predictor.method, job.validation).windows
    between = checked[1] - checked[0]
    step = max(between / 2, between - _seconds(lambda: predictor.probabilities(one))) / (STEPS / 2)
    steps = total_steps(training, job.examples)
    if isinstance(model := job.method.model, Encoder) and model.frozen:
        job.labelling(predictor)  # after which it looks these windows up, as a cell does
    labelling = job.labelling(predictor, min(training.checks, steps))
    return FITTING * (step * steps + job.pretraining(predictor, len(job.train))) + labelling


def _estimator_costs(job: _Job) -> Costs:
    """Trials grow until they are long enough to time. The last two show how the costs go on."""
    total, model = len(job.examples.windows), job.method.model
    job.trial(FEWEST_WINDOWS // GROWTH)  # imports what the model needs
    trials, size = [], FEWEST_WINDOWS
    while True:
        started, (predictor, fitting) = clock(), job.trial(min(size, total))
        trials.append((min(size, total), fitting, job.labelling(predictor)))
        enough = clock() - started > (ENOUGH_SECONDS if size < MANY else ENOUGH_WITH_MANY)
        if size >= total or (len(trials) > 1 and enough):
            break
        size *= GROWTH
    size, fitting, labelling = trials[-1]
    if size < total:
        _, fitting_before, labelling_before = trials[-2]
        further = (total - size) / (size - size / GROWTH)  # in lengths of the last stretch
        power = math.log(max(fitting, TICK) / max(fitting_before, TICK), GROWTH)
        kernel = isinstance(model, Svm) and model.kernel != "linear"
        power = float(np.clip(power, *(KERNEL_POWERS if kernel else POWERS)))
        if power > 1:
            fitting *= (total / size) ** power
        else:  # a fixed cost still shows
            fitting += max(0, fitting - fitting_before) * further
        if labelling.sum() > 1.5 * labelling_before.sum():  # it looks through its training data
            labelling = labelling + (labelling - labelling_before).clip(0) * further
    return FITTING * (fitting + job.pretraining(predictor, total)) + labelling


def _frames_costs(job: _Job, model: FrameModel) -> Costs:
    """A frame model's costs follow its frames and steps, and not the number of windows."""
    steps = model.steps if isinstance(model, ScalePerceptron) else 0
    one_step: dict[str, Any] = {"steps": 1} if steps else {}
    job.trial(FEWEST_WINDOWS, frames=FEW_FRAMES, **one_step)  # imports what the model needs
    _, fixed = job.trial(FRAMES, frames=FEW_FRAMES, **one_step)
    predictor, drawing = job.trial(FRAMES, frames=FRAMES, **one_step)
    scales = model.build(job.method.shape(job.description)).scales
    frames = model.frames_from(float(np.diff(job.train.spans).sum()), scales)
    fitting = fixed + max(drawing / 4, drawing - fixed) * frames / FRAMES
    if steps:
        _, stepping = job.trial(FRAMES, frames=FEW_FRAMES, steps=QUICK_STEPS)
        fitting += max(0, stepping - fixed) * steps / QUICK_STEPS
    return FITTING * fitting + job.labelling(predictor)


def _costs(job: _Job) -> Costs:
    model = job.method.model
    if isinstance(model, Blend):
        members = job.method.parents().values()
        return np.sum([_costs(replace(job, method=member)) for member in members], axis=0)
    if isinstance(model, FrameModel):
        return _frames_costs(job, model)
    return _network_costs(job) if isinstance(model, Network) else _estimator_costs(job)


def estimate_seconds(cell: Cell, data: WindowedData) -> float:
    """Without any pretraining on other data, which all folds share."""
    on_cpu = replace(cell.fit.method, hardware=Hardware.cpu(), pretrain_on=None, pretext=None)
    if cell.method.pretrain_on and isinstance(on_cpu.model, Stack):
        on_cpu = replace(on_cpu, model=on_cpu.model.model_copy(update={"pretraining": False}))
    job = _Job(*inputs_of(on_cpu, cell.fit.allowed(data)), cell.fold)
    # What a model says of a trial's few windows is not true of the data.
    with limited_threads(1), warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(_costs(job).sum())


def pretraining_seconds(parent: Fit, data: WindowedData) -> float:
    """Of a fit that serves all folds. The user's own task cannot be cut short to time it."""
    method, description, train, _ = inputs_of(parent.method.unpacked(), parent.allowed(data))
    model, few = method.model, train.thinned(FEWEST_WINDOWS)
    if isinstance(model, FrozenPass):
        body = model.encoder.body(method.shape(description)).eval()
        batch = torch.from_numpy(next(few.batches()))
        with limited_threads(1), torch.no_grad():
            return max(TICK, _seconds(lambda: body(batch))) * len(train) / len(batch)
    if isinstance(model, RbmLayer):  # which fits any layers below it that it is not given
        steps, layers = model.steps(model.layers - 1, len(train)), min(2, model.layers)
        brief: dict[str, Any] = {"layers": layers, "gaussian_epochs": 1, "binary_epochs": 1}
        key = "binary_epochs" if layers > 1 else "gaussian_epochs"
        few = few.thinned(model.pretraining_batch)
        trials = [brief | {key: count} for count in (1, 1, 1 + TIMED_STEPS)]
    elif isinstance(model, Pretrained) and (task := model.task):
        tasks = (task.model_copy(update={"steps": count}) for count in (1, 1, 1 + TIMED_STEPS))
        steps, trials = task.steps, [{"task": each} for each in tasks]
    else:
        return 0

    def seconds(changes: dict[str, Any]) -> float:
        trial = replace(method, model=model.model_copy(update=changes), hardware=Hardware.cpu())
        return _seconds(lambda: fit(trial, description, few, few, 0))

    with limited_threads(1):
        _, fixed, stepping = map(seconds, trials)  # the first warms up
    return max(TICK, stepping - fixed) * steps / TIMED_STEPS
