"""The one training loop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.errors import HarError
from pipeline.metrics.classification import classification_metrics, confusion_matrix
from pipeline.models.base import Batch, Network
from pipeline.nn.devices import upload
from pipeline.nn.rates import warm_cosine
from pipeline.nn.replay import replay
from pipeline.training.batches import Batches
from pipeline.training.examples import Examples
from pipeline.training.hardware import Hardware, keep_freed_memory
from pipeline.training.predictor import Predictor
from pipeline.training.settings import Training
from pipeline.training.stepper import Stepper

Point = dict[str, float]
GetState = Callable[[], dict[str, Any]]


class Diverged(HarError):
    pass


@dataclass(frozen=True)
class Observer:
    """Is told of each check, with a function for the state to resume from, or None at the last."""

    on_check: Callable[[Point, GetState | None], None] = lambda point, state: None
    resume_from: dict[str, Any] = field(default_factory=dict)


def score(predictor: Predictor, examples: Examples) -> dict[str, float]:
    predicted = predictor.probabilities(examples.windows).argmax(-1).ravel()
    truth = examples.targets(slice(None)).ravel()
    return classification_metrics(
        confusion_matrix(truth, predicted, len(predictor.description.classes))
    )


def total_steps(training: Training, train: Examples) -> int:
    steps = math.ceil(training.epochs * max(1, train.per_epoch // training.batch_size))
    return min(steps, training.max_steps or steps)


def rate_at(training: Training, step: int, steps: int) -> float:
    if training.schedule == "drop":
        return training.learning_rate * (0.1 if step / steps >= training.drop_after else 1)
    if training.schedule == "cosine":
        return training.learning_rate * warm_cosine(step, steps)
    return training.learning_rate


def _on_cpu(state: dict[str, Tensor]) -> dict[str, Tensor]:
    return {name: tensor.to("cpu", copy=True) for name, tensor in state.items()}


def _class_weights(train: Examples, classes: int, balance: float) -> Tensor:
    counts = np.bincount(train.windows.labels, minlength=classes)
    return torch.from_numpy((counts.max() / np.maximum(counts, 1)) ** balance).float()


def _drops_in_cudnn(module: nn.Module) -> bool:
    """Dropout between recurrent layers draws from one state, which a whole process shares."""
    return any(isinstance(layer, nn.RNNBase) and layer.dropout for layer in module.modules())


def train_network(
    predictor: Predictor,
    train: Examples,
    validation: Examples,
    seed: int,
    hardware: Hardware,
    observer: Observer,
) -> list[Point]:
    """Train the predictor's module, leave it with the weights to keep, and return the curve."""
    module, model, training = predictor.core, predictor.method.model, predictor.method.training
    assert isinstance(module, nn.Module)
    assert isinstance(model, Network)
    keep_freed_memory()
    steps = total_steps(training, train)
    weights = _class_weights(train, len(predictor.description.classes), training.balance)
    weights = weights.to(hardware.device)
    stepper = Stepper(model, module, training, hardware)
    batches = Batches(
        train, model, predictor.description, training.batch_size, seed, hardware.device
    )
    curve: list[Point] = observer.resume_from.get("curve", [])
    best = observer.resume_from.get("best", {})
    if curve:
        module.load_state_dict(observer.resume_from["module"])
        stepper.optimiser.load_state_dict(observer.resume_from["optimiser"])

    def state() -> dict[str, Any]:
        return {
            "curve": curve,
            "best": best,
            "module": _on_cpu(module.state_dict()),
            "optimiser": stepper.optimiser.state_dict(),
        }

    def take_steps(rates: list[float], drawn: Iterator[tuple[Tensor, ...]]) -> float:
        """Returns their mean loss."""
        total = torch.zeros((), device=hardware.device)

        def step(rate: float | Tensor, *draw: Tensor) -> None:
            windows, targets, subjects = batches.cut(*draw)
            batch = Batch(predictor.frontend(windows), targets, subjects, weights)
            total.add_(stepper.step(batch, rate))

        # A user's features are computed on the host, which a replay would skip.
        if stepper.replays and batches.on_device and not predictor.method.own_features:
            on_gpu = zip(upload(np.array(rates, np.float32), hardware.device), drawn, strict=True)
            replay(step, ((rate, *draw) for rate, draw in on_gpu), alone=_drops_in_cudnn(module))
        else:
            for rate, draw in zip(rates, drawn, strict=True):
                step(rate, *draw)
        return total.item() / len(rates)

    edges = np.linspace(0, steps, min(training.checks, steps) + 1).round().astype(int).tolist()
    for check in range(len(curve), len(edges) - 1):
        rng = np.random.default_rng([seed, check])
        torch.manual_seed(int(rng.integers(2**62)))
        module.train()
        these = range(edges[check], edges[check + 1])
        rates = [rate_at(training, step, steps) for step in these]
        loss = take_steps(rates, batches.drawn(these, rng))
        module.eval()
        if not math.isfinite(loss):
            raise Diverged(
                f"training diverged: the loss is {loss} by step {these.stop}. "
                f"Lower training.learning_rate from {training.learning_rate:g}."
            )
        with hardware.autocast():
            point = validation_point(predictor, validation) | {"step": these.stop, "loss": loss}
        rivals = curve if training.keep == "best" else []
        if all(point["validation_macro_f"] >= other["validation_macro_f"] for other in rivals):
            best = _on_cpu(module.state_dict())
        curve.append(point)
        observer.on_check(point, state if len(curve) < len(edges) - 1 else None)
    module.load_state_dict(best)
    module.eval()
    return curve


def validation_point(predictor: Predictor, validation: Examples) -> Point:
    scores = score(predictor, validation)
    return {f"validation_{metric}": scores[metric] for metric in ("macro_f", "accuracy")}
