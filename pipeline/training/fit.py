"""Fitting a method on training windows, with its choices made on validation windows."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.errors import HarError
from pipeline.datasets.base import Description, Record
from pipeline.datasets.combined import check_sizes
from pipeline.models.base import Estimator, Network, Pretraining, Unlabelled
from pipeline.models.pretext import PARENT, has_own_task, start_from_parent
from pipeline.nn.devices import upload
from pipeline.training.batches import DeviceWindows
from pipeline.training.examples import Examples, training_examples, validation_examples
from pipeline.training.frontend import Frontend
from pipeline.training.hardware import Hardware
from pipeline.training.loop import Observer, Point, score, train_network, validation_point
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.self_training import self_trained
from pipeline.training.settings import kept_score
from pipeline.training.warm_start import warm_start
from pipeline.windows.data import Windows


class FitFacts(Record):
    curve: list[Point]  # empty for pretraining, which has no labels to validate
    pretraining: list[Point]  # its curve, if the model gives one
    train_accuracy: float
    started: float
    seconds: float  # without those of its parents
    device: str
    precision: str


@dataclass(frozen=True)
class Fitted:
    predictor: Predictor
    facts: FitFacts

    @property
    def validation_macro_f(self) -> float:
        return kept_score(self.facts.curve, self.predictor.method.training.keep)


def hardware_for(method: Method) -> Hardware:
    if not method.model.has_network or isinstance(method.model, Estimator):
        return Hardware.cpu("float32")
    usual, asked = method.hardware or Hardware.choose(), method.training.precision
    return usual if asked == "auto" else replace(usual, precision=asked)


def _refuse_if_empty(examples: Examples, side: str) -> Examples:
    if not len(examples.windows):
        raise HarError(
            f"the {side} side of the fold holds no labelled window of {examples.windows.length} "
            "samples. Use a shorter window, or add labelled recordings."
        )
    return examples


class MethodTrainer:
    """What a model's `learn` is given. `pipeline.models.base.Trainer` describes it."""

    def __init__(
        self,
        method: Method,
        description: Description,
        train: Windows,
        validation: Windows,
        seed: int,
        observer: Observer,
        parents: Mapping[str, Fitted],
        frontend: Frontend | None = None,  # left out, one is fitted
    ) -> None:
        self.description, self.shape, self.seed = description, method.shape(description), seed
        self._method, self._train, self._validation = method, train, validation
        self._observer, self.hardware = observer, hardware_for(method)
        self.frontend = frontend or Frontend(method, self.shape)
        if frontend is None:
            self.frontend.fit(train if len(train) else self.labelled)
        self.frontend.to(self.hardware.device)
        for parent in (each.predictor for each in parents.values()):
            if (corpus := parent.method.corpus) and method.scaling == "none":
                theirs, ours = (
                    parent.frontend.trained.by_sensor(),
                    self.frontend.trained.by_sensor(),
                )
                check_sizes({"the study's data": ours, " and ".join(corpus.names): theirs})
        # Copies, as a parent may have other children.
        cores = {name: deepcopy(parent.predictor.core) for name, parent in parents.items()}
        self.parents = {name: self._on_device(core) for name, core in cores.items()}
        self.pretraining: list[Point] = []
        self.curve: list[Point] = []
        self.train_accuracy = 0.0

    def _on_device(self, core: object) -> object:
        return core.to(self.hardware.device) if isinstance(core, nn.Module) else core

    @cached_property
    def _examples(self) -> Examples:
        train, method = self._train, self._method
        train = self_trained(train, self.description) if method.training.self_training else train
        found = training_examples(method, train, self.description.rate_hz)
        return _refuse_if_empty(found, "training")

    @cached_property
    def _held_out(self) -> Examples:
        return _refuse_if_empty(validation_examples(self._method, self._validation), "validation")

    @property
    def windows(self) -> Windows:
        return self._train

    @property
    def labelled(self) -> Windows:
        return self._examples.windows

    def validation(self) -> tuple[Iterator[Tensor], np.ndarray]:
        batches = map(torch.from_numpy, self._held_out.windows.batches())
        inputs = (self.frontend(batch.to(self.hardware.device)) for batch in batches)
        return inputs, self._held_out.targets(slice(None))

    @contextmanager
    def _training(self, module: nn.Module) -> Iterator[None]:
        module.to(self.hardware.device)
        deterministic = self.hardware.deterministic(self._method.training.deterministic)
        with deterministic, self.hardware.float32_recurrence(module):
            yield

    def start_from(self, module: nn.Module) -> None:
        warm_start(self._method, self.description, self.frontend, module)

    def pretrain(self, module: nn.Module) -> None:
        model, device = self._method.model, self.hardware.device
        assert isinstance(model, Network | Pretraining)
        if PARENT in self.parents and isinstance(model, Network) and not model.parents():
            start_from_parent(module, self.parents.pop(PARENT))
            if has_own_task(model):  # which that parent has done
                return
        windows = cache(lambda: DeviceWindows(self._train, device))  # most models never ask

        def gather(index: np.ndarray) -> Tensor:
            return self.frontend(windows().gather(upload(np.array(index), device)))

        count, reduced = len(self._train), self.hardware.reduced
        with self._training(module):
            inputs = Unlabelled(count, gather, self.seed, reduced, parents=self.parents)
            curve = model.pretrain(module, inputs) or ()
        self.pretraining += [{str(k): float(v) for k, v in point.items()} for point in curve]

    def train(self, module: nn.Module) -> None:
        predictor = Predictor(self._method, self.description, self.frontend, module)
        with self._training(module):
            self.curve = train_network(
                predictor, self._examples, self._held_out, self.seed, self.hardware, self._observer
            )
            with self.hardware.autocast():
                self._score_training(predictor, self._examples)

    def validate(self, predictor: Predictor) -> None:
        """Score a model that was fitted in one go."""
        self.curve = [validation_point(predictor, self._held_out) | {"step": 1}]
        # A dense model's windows are too short to show it any context.
        dense = self._method.dense and validation_examples(self._method, self._train)
        self._score_training(predictor, dense or self._examples)

    def _score_training(self, predictor: Predictor, examples: Examples) -> None:
        self.train_accuracy = score(predictor, examples.thinned(self._method))["accuracy"]


def fit(
    method: Method,
    description: Description,
    train: Windows,
    validation: Windows,
    seed: int,
    observer: Observer | None = None,
    parents: Mapping[str, Fitted] = {},
) -> Fitted:
    """`parents` are the fits of the models that `method.parents()` names."""
    if lack := method.lack():
        raise HarError(f"{method.model_name} cannot be fitted: {lack}")
    started, clock = time.time(), time.perf_counter()
    trainer = MethodTrainer(
        method, description, train, validation, seed, observer or Observer(), parents
    )
    torch.manual_seed(seed)
    core = method.model.learn(trainer)
    predictor = Predictor(method, description, trainer.frontend, core)
    if not trainer.curve and not isinstance(method.model, Pretraining):
        trainer.validate(predictor)
    facts = FitFacts(
        curve=trainer.curve,
        pretraining=trainer.pretraining,
        train_accuracy=trainer.train_accuracy,
        started=started,
        seconds=time.perf_counter() - clock,
        device=trainer.hardware.device.type,
        precision=trainer.hardware.precision,
    )
    return Fitted(predictor, facts)
