"""What every model is: typed settings, and how to learn from what a trainer gives."""

from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from pydantic import Field
from torch import Tensor, nn

from pipeline.common.config import Config, Duration
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.nn.shape import Shape
from pipeline.windows.data import Windows

if TYPE_CHECKING:
    from pipeline.models.base.estimator import FittedEstimator


class Trainer(Protocol):
    """What a model learns from. It holds no test data."""

    description: Description
    shape: Shape
    seed: int
    frontend: Any  # a module from raw windows to scaled features
    parents: dict[str, Any]  # the module of each, fitted

    @property
    def windows(self) -> Windows:
        """Every raw training window, labelled or not."""

    @property
    def labelled(self) -> Windows:
        """The training windows that have labels."""

    def validation(self) -> tuple[Iterator[Tensor], np.ndarray]:
        """Inputs in batches, and all their targets."""

    def start_from(self, module: nn.Module) -> None:
        """Load the weights that `init_from` names, if any."""

    def pretrain(self, module: nn.Module) -> None:
        """Call the model's `pretrain` with the training windows."""

    def train(self, module: nn.Module) -> None:
        """Run the training loop, and leave the module with its best weights."""


def optional(default: Any, **limits: Any) -> Any:
    """Recorded only when it is changed, so that stored results still match their plans."""
    return Field(default, exclude_if=lambda value: value == default, **limits)


class Model(Config):
    """Subclasses add their settings as fields; these are the method's keys in params.yaml.

    A field of type `Path` names an input file or folder. It is hashed by content, and sent to the
    workers.
    """

    citation: ClassVar[str] = ""
    has_network: ClassVar[bool] = False  # so it takes every training setting, and gains from a GPU
    reusable: ClassVar[bool] = False  # its fit is stored even if it is no parent, for other cells
    extra: ClassVar[str] = ""  # an optional package that it needs, by the name that pip knows
    usual_scaling: ClassVar[str] = "standard"  # where its method does not set `scaling`
    test_settings: ClassVar[frozenset[str]] = frozenset()  # those that have no effect on its fit
    # Its training step may be recorded as a CUDA graph. A subclass must promise this anew.
    cuda_graph: ClassVar[bool] = False

    def replays(self) -> bool:
        return vars(type(self)).get("cuda_graph", False)

    def lack(self) -> str:
        """What keeps it from running here, if anything."""
        if not self.extra or any(metadata.distributions(name=self.extra)):
            return ""
        return f"it needs the extra `{self.extra}`. Run: pip install {self.extra}"

    def check(self, shape: Shape) -> None:
        """Raise a SettingError if these settings cannot work on such inputs."""

    def space(self, data: Description) -> dict[str, Any]:
        """What tuning searches, in the shape of a method's settings.

        `decoder` lists decoders, each of which is tried on every trial's probabilities.
        """
        decoders = ["average", {"decoder": "smooth", "length": "5s"}, "duration"]
        return ranges.window(1.5, 4, data) | {"decoder": decoders}

    def parents(self) -> Mapping[str, "Model"]:
        """Models to fit first, on the same windows. Each such fit is stored, and made only once."""
        return {}

    def held_code(self) -> list[str]:
        """The import path of each class or function from outside that its settings hold."""
        return []

    def learn(self, trainer: Trainer) -> "nn.Module | FittedEstimator":
        """The fitted model. `Network` and `Estimator` define this for their subclasses."""
        raise NotImplementedError

    def adapt(self, fitted: Any, trainer: Trainer) -> "nn.Module | FittedEstimator | None":
        """`fitted`, which is a copy, changed to suit the one person whose windows `trainer` holds.

        With None it is left as it was, and its answers are corrected for that person.
        """
        return None


class Dense(Model):
    """Labels every sample: its module gives logits of (batch, length, classes), at any length."""

    test_subsequence: Duration = 100
    """The length that it labels at once, in samples or seconds."""

    def build(self, shape: Shape) -> nn.Module:
        raise NotImplementedError

    def space(self, data: Description) -> dict[str, Any]:
        smoothing = [{"decoder": "smooth", "length": length} for length in ("2s", "5s")]
        return {"decoder": [*smoothing, "duration"]}

    def test_step(self, length: int) -> int:
        """The step between subsequences. Where they overlap, their outputs are averaged."""
        return max(1, length // 2)
