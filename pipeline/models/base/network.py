"""Models that build a torch module, which the one training loop fits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import Duration, SettingError, in_samples
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.models import ranges
from pipeline.models.base.model import Dense, Model, Trainer, optional
from pipeline.nn.motion import vector_sensors
from pipeline.nn.shape import Shape


@dataclass(frozen=True)
class Unlabelled:
    """Every training window, labelled or not, for pretraining."""

    count: int
    gather: Callable[[np.ndarray], Tensor]  # scaled features of (windows, length, channels)
    seed: int
    reduced_precision: bool = False
    parents: Mapping[str, Any] = field(default_factory=dict)  # the module of each, fitted


@dataclass(frozen=True)
class Batch:
    """One step's examples, on the module's device."""

    inputs: Tensor  # scaled features of (batch, length, channels)
    targets: Tensor  # (batch,) or, if dense, (batch, length), where UNLABELLED may occur
    subjects: Tensor  # (batch,), numbered from 0 in the dataset's order
    class_weights: Tensor | None = None  # (classes,), as `training.balance` sets them


class Pretraining(Model):
    """A parent that learns without labels, whatever settings its children are trained with."""

    has_network = True

    def build(self, shape: Shape) -> nn.Module:
        raise NotImplementedError

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]] | None:
        """Fit the module. A curve of progress may be returned."""
        raise NotImplementedError

    def learn(self, trainer: Trainer) -> nn.Module:
        trainer.pretrain(module := self.build(trainer.shape))
        return module.eval()


class Network(Model):
    """Trained by the one loop in `pipeline.training`."""

    has_network = True

    init_from: Path | None = optional(None)
    """A saved model whose weights it starts from, with a new head if the classes differ."""
    rotation_degrees: float = optional(0.0, ge=0)
    """Training turns each device by about this angle."""
    gain: float = optional(1.0, ge=1)
    """Training makes motion up to this many times stronger or weaker."""
    warp: float = optional(1.0, ge=1)
    """Training makes motion up to this many times faster or slower."""

    def space(self, data: Description) -> dict[str, Any]:
        """Its rates suit `adam`."""
        training = {
            "learning_rate": ranges.logarithmic(0.001, 0.005),
            "weight_decay": ranges.logarithmic(0.005, 0.2),
        }
        return super().space(data) | {"training": training} | turning(data)

    def build(self, shape: Shape) -> nn.Module:
        """A module from (batch, length, channels) to logits of (batch, classes)."""
        raise NotImplementedError

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]] | None:
        """Set the module's first weights without labels. A curve of progress may be returned."""
        return None

    def loss(self, module: Any, batch: Batch) -> Tensor:
        """The number that a training step lowers."""
        logits, targets = module(batch.inputs).float().flatten(0, -2), batch.targets.flatten()
        return functional.cross_entropy(
            logits, targets, batch.class_weights, ignore_index=UNLABELLED
        )

    def optimiser(self, module: Any, training: Any) -> "torch.optim.Optimizer | None":
        """An optimiser in place of the one that `training`, the method's settings, names.

        The schedule scales the rate that each of its groups starts with.
        """
        return None

    def learn(self, trainer: Trainer) -> nn.Module:
        module = self.build(trainer.shape)
        trainer.start_from(module)
        trainer.pretrain(module)
        trainer.train(module)
        return module

    def augmenter(self, data: Description) -> nn.Module | None:
        """A module that varies a training batch on its device, before features and scaling.

        It takes raw windows and their targets, returns both, and draws from torch's generator.
        """
        return None

    def augment(
        self, windows: np.ndarray, targets: np.ndarray, data: Description, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """In place of `augmenter`: vary a batch in numpy, on the host, which a GPU waits for."""
        return windows, targets


class DenseNetwork(Network, Dense):
    """A dense model that the loop trains, on subsequences."""

    reusable = True
    test_settings = frozenset({"test_subsequence"})

    subsequence: Duration = 60
    """The length of a training example, in samples or seconds."""
    reorder: bool = optional(False)
    """Whether training joins activities in a random order, so that no order is learnt."""

    def space(self, data: Description) -> dict[str, Any]:
        usual = in_samples(self.subsequence, data.rate_hz) / data.rate_hz
        return super().space(data) | {"subsequence": ranges.seconds(0.8 * usual, 2.5 * usual)}


def turning(data: Description) -> dict[str, Any]:
    """The dimension of rotation, if the data has a sensor to turn."""
    return {"rotation_degrees": ranges.linear(4.0, 14.0)} if vector_sensors(data.channels) else {}


def space_of(model: Model, data: Description, pretrained: bool = False) -> dict[str, Any]:
    """The model's search space. Weights that a network starts from fix its shape and its window."""
    space = type(model).space(model, data)  # from the class, as a setting may have this name
    if not isinstance(model, Network) or not (model.init_from or pretrained):
        return space
    free = {"decoder", "training", *DenseNetwork.model_fields}
    if not pretrained:  # another dropout would need another pretraining
        free.add("dropout")
    return {key: value for key, value in space.items() if key in free}


def convolved(length: int, kernel: int, key: str) -> int:
    """The length that an unpadded convolution leaves."""
    if kernel > length:
        raise SettingError(
            key,
            f"a kernel of {kernel} is longer than the {length} samples of the window that reach "
            f"it. Valid choices: 1 to {length}, or a longer window.",
        )
    return length - kernel + 1


def pooled(length: int, size: int, stride: int) -> int:
    """The length that pooling leaves, when a last partial pool counts."""
    return max(0, -((size - length) // stride)) + 1
