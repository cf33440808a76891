"""Fitting a method on training windows, with its choices made on validation windows."""

import time
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import torch

from pipeline.datasets.base import Description
from pipeline.errors import HarError
from pipeline.models.base import Estimator, Network, Shape, Unlabelled
from pipeline.models.dense import Committee, DenseEstimator
from pipeline.models.devices import upload
from pipeline.training.batches import DeviceWindows
from pipeline.training.examples import Examples, training_examples, validation_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware
from pipeline.training.loop import Observer, Point, score, train_network, validation_point
from pipeline.training.method import Method
from pipeline.training.predictor import FittedEstimator, Predictor
from pipeline.windows.data import Windows


@dataclass(frozen=True)
class Fit:
    predictor: Predictor
    curve: list[Point]
    train_accuracy: float
    hardware: Hardware
    seconds: float
    pretraining: list[Point] = field(default_factory=list)  # its curve, if the model gives one

    @property
    def validation_macro_f(self) -> float:
        return max(point["validation_macro_f"] for point in self.curve)


def fit(
    method: Method,
    description: Description,
    train: Windows,
    validation: Windows,
    seed: int,
    observer: Observer | None = None,
    shared: dict[Any, Any] | None = None,
    members: Mapping[str, Fit] | None = None,
) -> Fit:
    """`shared` may be passed to every fit that has the same windows, features and seed.

    A committee's `members` are fitted here unless they are given. Their seconds count either way.
    """
    if members is None:
        sides = description, train, validation, seed
        members = {name: fit(own, *sides) for name, own in method.members().items()}
    observer, started = observer or Observer(), time.perf_counter()
    examples = training_examples(method, train, description.rate_hz, seed)
    held_out = validation_examples(method, validation)
    for side, found in (("training", examples), ("validation", held_out)):
        if not len(found.windows):
            raise HarError(
                f"the {side} side of the fold holds no labelled window of {found.windows.length} "
                "samples. Use a shorter window, or add labelled recordings."
            )
    shape = method.shape(description)
    frontend = Frontend(method, shape)
    frontend.fit(train if len(train) else examples.windows)
    torch.manual_seed(seed)
    pretraining = None
    if isinstance(method.model, Network):
        hardware = Hardware.choose(method.training.precision)
        module = method.model.build(shape).to(hardware.device)
        predictor = Predictor(method, description, frontend.to(hardware.device), module)
        with (
            hardware.deterministic(method.training.deterministic),
            hardware.float32_recurrence(module),
        ):
            if not observer.resume_from:
                inputs = _unlabelled(train, frontend, seed, hardware, shared)
                pretraining = method.model.pretrain(module, inputs)
                del inputs  # and with it a copy of the signal on the GPU
            curve = train_network(predictor, examples, held_out, seed, hardware, observer)
            with hardware.autocast():
                accuracy = score(predictor, examples.thinned(method))["accuracy"]
    else:
        hardware, findings = Hardware(torch.device("cpu"), "float32"), Point()
        core: torch.nn.Module | FittedEstimator
        if isinstance(method.model, Committee):
            fits = members.values()
            hardware = next(
                (f.hardware for f in fits if f.predictor.method.model.has_network), hardware
            )
            frontend.to(hardware.device)
            core, findings = _join(method.model, members, frontend, held_out)
        elif isinstance(method.model, DenseEstimator):
            core = method.model.grow(shape, examples.windows, frontend, description, seed).eval()
        else:
            assert isinstance(method.model, Estimator)
            core = _fit_estimator(method.model, frontend, examples, shape, seed)
        predictor = Predictor(method, description, frontend, core)
        curve = [validation_point(predictor, held_out) | findings | {"step": 1}]
        observer.on_check(curve[0], dict)
        if method.dense:  # whose windows are too short to show it any context
            examples = validation_examples(method, train)
        accuracy = score(predictor, examples.thinned(method))["accuracy"]
    seconds = time.perf_counter() - started + sum(own.seconds for own in members.values())
    return Fit(predictor, curve, accuracy, hardware, seconds, pretraining or [])


def _unlabelled(
    train: Windows, frontend: Frontend, seed: int, hardware: Hardware, shared: dict[Any, Any] | None
) -> Unlabelled:
    windows = cache(lambda: DeviceWindows(train, hardware.device))  # most models never ask

    def gather(index: np.ndarray) -> torch.Tensor:
        return frontend(windows().gather(upload(np.array(index), hardware.device)))

    return Unlabelled(len(train), gather, seed, hardware.reduced, {} if shared is None else shared)


def _join(
    model: Committee, fits: Mapping[str, Fit], frontend: Frontend, held_out: Examples
) -> tuple[torch.nn.Module, Point]:
    device, members = frontend.scale.device, {}
    for name, fitted in fits.items():
        assert isinstance(fitted.predictor.core, torch.nn.Module)
        members[name] = deepcopy(fitted.predictor.core).to(device)  # its own cell may yet test it
    inputs = (frontend(torch.from_numpy(batch).to(device)) for batch in held_out.windows.batches())
    module, findings = model.join(members, inputs, held_out.targets(slice(None)))
    return module.to(device).eval(), findings


def _fit_estimator(
    model: Estimator, frontend: Frontend, examples: Examples, shape: Shape, seed: int
) -> FittedEstimator:
    batches = examples.windows.batches()
    inputs = np.concatenate([frontend(torch.from_numpy(batch)).numpy() for batch in batches])
    seen, labels = np.unique(examples.windows.labels, return_inverse=True)
    state = None
    if len(seen) > 1:
        state = model.fit(inputs, labels, replace(shape, classes=len(seen)), seed)
    return FittedEstimator(model, state, seen, shape.classes)
