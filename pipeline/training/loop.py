"""The one training loop."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.datasets.base import UNLABELLED
from pipeline.errors import HarError
from pipeline.metrics.classification import classification_metrics, confusion_matrix
from pipeline.models.base import Network
from pipeline.training.examples import Examples
from pipeline.training.hardware import Hardware
from pipeline.training.predictor import Predictor
from pipeline.training.settings import Training

Point = dict[str, float]
WARM_UP = 0.05


class Diverged(HarError):
    pass


@dataclass(frozen=True)
class Observer:
    """Hears of each check, with a function that gives the state from which to resume."""

    on_check: Callable[[Point, Callable[[], dict[str, Any]]], None] = lambda point, state: None
    resume_from: dict[str, Any] = field(default_factory=dict)


def score(predictor: Predictor, examples: Examples) -> dict[str, float]:
    predicted = predictor.probabilities(examples.windows).argmax(-1).ravel()
    truth = examples.targets(slice(None)).ravel()
    return classification_metrics(
        confusion_matrix(truth, predicted, len(predictor.description.classes))
    )


def total_steps(training: Training, train: Examples) -> int:
    steps = training.epochs * max(1, train.per_epoch // training.batch_size)
    return min(steps, training.max_steps or steps)


def rate_at(training: Training, step: int, steps: int) -> float:
    done = step / steps
    if training.schedule == "drop":
        return training.learning_rate * (0.1 if done >= training.drop_after else 1)
    if training.schedule == "cosine":
        warm = min(1, (step + 1) / (WARM_UP * steps))
        return training.learning_rate * warm * (1 + math.cos(math.pi * done)) / 2
    return training.learning_rate


class Stepper:
    """A module with its optimiser and loss."""

    def __init__(
        self, module: nn.Module, training: Training, hardware: Hardware, weights: Tensor | None
    ) -> None:
        self.module, self.hardware, self.class_weights = module, hardware, weights
        options: dict[str, Any] = {
            "lr": training.learning_rate,
            "weight_decay": training.weight_decay,
            "fused": hardware.device.type != "meta",
        }
        self.optimiser: torch.optim.Optimizer = (
            torch.optim.AdamW(module.parameters(), **options)
            if training.optimiser == "adam"
            else torch.optim.SGD(module.parameters(), momentum=training.momentum, **options)
        )

    def step(self, inputs: Tensor, targets: Tensor, rate: float) -> Tensor:
        self.optimiser.param_groups[0]["lr"] = rate
        with self.hardware.autocast():
            logits = self.module(inputs)
        loss = functional.cross_entropy(
            logits.float().flatten(0, -2),
            targets.flatten(),
            self.class_weights,
            ignore_index=UNLABELLED,
        )
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        return loss.detach()


class _Order:
    """The examples of each step, as a function of the step alone, so that training can resume."""

    def __init__(self, count: int, batch_size: int, seed: int) -> None:
        self._count, self._size, self._seed = count, min(batch_size, count), seed
        self._round, self._order = -1, np.empty(0, np.int32)

    def at(self, step: int) -> np.ndarray:
        number, batch = divmod(step, self._count // self._size)
        if number != self._round:
            self._round, self._order = number, np.arange(self._count, dtype=np.int32)
            np.random.default_rng([self._seed, number]).shuffle(self._order)
        return self._order[batch * self._size : (batch + 1) * self._size]


def _class_weights(train: Examples, classes: int, balance: float) -> Tensor:
    counts = np.bincount(train.windows.labels, minlength=classes)
    return torch.from_numpy((counts.max() / np.maximum(counts, 1)) ** balance).float()


def train_network(
    predictor: Predictor,
    train: Examples,
    validation: Examples,
    seed: int,
    hardware: Hardware,
    observer: Observer,
) -> list[Point]:
    """Train the predictor's module, leave it with its best weights, and return the curve."""
    module, model, training = predictor.core, predictor.method.model, predictor.method.training
    assert isinstance(module, nn.Module)
    assert isinstance(model, Network)
    steps = total_steps(training, train)
    weights = _class_weights(train, len(predictor.description.classes), training.balance)
    stepper = Stepper(module, training, hardware, weights.to(hardware.device))
    order = _Order(len(train.windows), training.batch_size, seed)
    curve: list[Point] = observer.resume_from.get("curve", [])
    best = observer.resume_from.get("best", {})
    if curve:
        module.load_state_dict(observer.resume_from["module"])
        stepper.optimiser.load_state_dict(observer.resume_from["optimiser"])

    def state() -> dict[str, Any]:
        optimiser = stepper.optimiser.state_dict()
        return {"curve": curve, "best": best, "module": module.state_dict(), "optimiser": optimiser}

    edges = np.linspace(0, steps, min(training.checks, steps) + 1).round().astype(int).tolist()
    for check in range(len(curve), len(edges) - 1):
        rng = np.random.default_rng([seed, check])
        torch.manual_seed(int(rng.integers(2**62)))
        module.train()
        losses = []
        for step in range(edges[check], edges[check + 1]):
            index = order.at(step)
            raw, labels = model.augment(
                train.windows.gather(index), train.targets(index), predictor.description, rng
            )
            inputs, targets = predictor.inputs(raw), torch.from_numpy(labels).to(hardware.device)
            losses.append(stepper.step(inputs, targets, rate_at(training, step, steps)))
        module.eval()
        loss = torch.stack(losses).mean().item()
        if not math.isfinite(loss):
            raise Diverged(
                f"training diverged: the loss is {loss} by step {edges[check + 1]}. "
                f"Lower training.learning_rate from {training.learning_rate:g}."
            )
        with hardware.autocast():
            point = validation_point(predictor, validation) | {
                "step": edges[check + 1],
                "loss": loss,
            }
        if all(point["validation_macro_f"] >= other["validation_macro_f"] for other in curve):
            best = deepcopy(module.state_dict())
        curve.append(point)
        observer.on_check(point, state)
    module.load_state_dict(best)
    module.eval()
    return curve


def validation_point(predictor: Predictor, validation: Examples) -> Point:
    scores = score(predictor, validation)
    return {f"validation_{metric}": scores[metric] for metric in ("macro_f", "accuracy")}
