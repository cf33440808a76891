"""What a model is: typed settings that build a network or fit an estimator."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from torch import Tensor, nn

from pipeline.config import Config, Duration, SettingError
from pipeline.datasets.base import Channel, Description


@dataclass(frozen=True)
class Shape:
    """One input of (length, channels), after features, and the number of classes."""

    length: int
    channels: tuple[Channel, ...]
    classes: int
    rate_hz: float

    @property
    def size(self) -> int:
        return self.length * len(self.channels)


@dataclass(frozen=True)
class Unlabelled:
    """Every training window, labelled or not, for pretraining."""

    count: int
    gather: Callable[[np.ndarray], Tensor]  # scaled features of (windows, length, channels)
    seed: int
    reduced_precision: bool = False
    # Outlives the fit: cells that see the same windows may leave work here for each other.
    shared: dict[Any, Any] = field(default_factory=dict)


class Model(Config):
    """Subclasses add their settings as fields; these are the method's keys in params.yaml."""

    citation: ClassVar[str] = ""
    has_network: ClassVar[bool] = False  # so it takes every training setting, and gains from a GPU

    def check(self, shape: Shape) -> None:
        """Raise a SettingError if these settings cannot work on such inputs."""

    def shares(self) -> Hashable:
        """Models that return the same, unless None, run in one task and may share work."""
        return None


class Network(Model):
    """Trained by the one loop in `pipeline.training`."""

    has_network = True

    def build(self, shape: Shape) -> nn.Module:
        """A module from (batch, length, channels) to logits of (batch, classes)."""
        raise NotImplementedError

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]] | None:
        """Set the module's first weights without labels. A curve of progress may be returned."""
        return None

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


class Dense(Model):
    """Labels every sample: its module gives logits of (batch, length, classes), at any length."""

    test_subsequence: Duration = 100

    def build(self, shape: Shape) -> nn.Module:
        raise NotImplementedError

    def test_step(self, length: int) -> int:
        """From one subsequence to the next. Where they overlap, their outputs are averaged."""
        return max(1, length // 2)


class DenseNetwork(Network, Dense):
    """A dense model that the loop trains, on subsequences."""

    subsequence: Duration = 60

    def shares(self) -> Hashable:
        """The length at test time has no effect on training."""
        return type(self).__name__, self.model_dump_json(exclude={"test_subsequence"})


class Estimator(Model):
    """Fitted in one go on arrays of (windows, length, channels)."""

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        """A state made of arrays and scikit-learn objects. Every one of the classes occurs."""
        raise NotImplementedError

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        return state.predict_proba(inputs.reshape(len(inputs), -1))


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


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(-1, keepdims=True))
    return odds / odds.sum(-1, keepdims=True)
