"""What a model is: typed settings that build a network or fit an estimator."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, ClassVar, Protocol, Self

import numpy as np
import torch
from pydantic import BeforeValidator, Field, PositiveFloat, SerializeAsAny
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import Config, Duration, Rate, SettingError, in_samples, listed
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.datasets.base import Channel as Channel
from pipeline.datasets.resampling import rate_ratio
from pipeline.models import ranges
from pipeline.nn import encoding
from pipeline.nn.motion import vector_sensors
from pipeline.nn.shape import Shape as Shape
from pipeline.windows.data import Windows
from pipeline.windows.windowing import Windowing

OUTPUTS = "outputs"  # the name of a frozen encoder's parent
WINDOWS_TO_STANDARDISE = 1000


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


class Encoder(Network):
    """A pretrained module under a new linear head. Its fields say what it must be given."""

    usual_scaling = "none"

    frozen: bool = False
    """Whether only the head is trained. The encoder then runs once over a dataset."""
    rate_hz: Rate | None = None
    """Windows are resampled to this rate."""
    length: Duration | None = None
    """The samples that it takes. With `rate_hz` this sets the window's length, and without it
    the window is stretched to fit."""
    units: dict[str, str] = {}
    """The unit that it takes for each modality, as in {acc: g}."""
    channels: int | str | list[str] | None = None
    """How many it takes, or their names. It is run on each channel, sensor or device that fits."""
    pretrained_on: Annotated[list[str], BeforeValidator(listed)] = []
    """The datasets that it has seen. Its scores on them are marked as leaky."""
    levels: bool = False
    """Whether the head also gets each channel's mean and log variance."""
    encoder_rate: PositiveFloat = 0.1
    """The share of the learning rate at which the pretrained weights are fine-tuned."""

    def load(self, shape: Shape) -> nn.Module:
        """A module from (batch, time, channels) to (batch, features). `shape` is what it gets."""
        raise NotImplementedError

    def pinned(self) -> Self:
        """The same, with any name that can move, such as a branch, replaced by what it is now."""
        return self

    def windowing(self, asked: Windowing, rate_hz: float) -> Windowing:
        """Its method's windows. If it takes a certain time, they last that long."""
        length = asked.length
        if isinstance(self.length, str):
            length = in_samples(self.length, rate_hz)
        elif self.length and self.rate_hz:
            length = max(1, round(self.length * rate_hz / self.rate_hz))
        # A model that was saved under a condition's rate has had its window rounded twice.
        return (
            asked if abs(length - asked.length) <= 1 else Windowing(length, min(asked.step, length))
        )

    def _conversion(self, shape: Shape) -> tuple[list[list[int]], list[float], int, Fraction]:
        """Groups of columns, their factors, and the length and rate that the encoder gets."""
        groups = encoding.channel_groups(shape.channels, self.channels)
        given = [shape.channels[column] for group in groups for column in group]
        ratio = rate_ratio(shape.rate_hz, self.rate_hz or shape.rate_hz)
        length = max(1, round(shape.length * ratio))
        if self.length:
            length = in_samples(self.length, self.rate_hz or shape.rate_hz)
            ratio = ratio if self.rate_hz else Fraction(length, shape.length)
        return groups, encoding.unit_factors(given, self.units), length, ratio

    def check(self, shape: Shape) -> None:
        self._conversion(shape)

    def space(self, data: Description) -> dict[str, Any]:
        """Another window, or a turned one, would have to pass through a frozen encoder again."""
        space = super().space(data)
        kept = {key: space[key] for key in ("training", "decoder")}
        return kept if self.frozen else kept | {"frozen": {"choices": [False, True]}}

    def parents(self) -> Mapping[str, Model]:
        if not self.frozen or self.init_from:
            return {}
        unused = {*Network.model_fields, "pretrained_on", "levels", "encoder_rate"}
        usual = {key: Encoder.model_fields[key].default for key in unused}
        return {OUTPUTS: FrozenPass(encoder=self.model_copy(update=usual))}

    def body(self, shape: Shape) -> encoding.Converting:
        groups, factors, length, ratio = self._conversion(shape)
        channels = [shape.channels[column] for column in groups[0]]
        given = tuple(
            c.model_copy(update={"unit": self.units.get(c.modality, c.unit)}) for c in channels
        )
        rate_hz = self.rate_hz or shape.rate_hz * float(ratio)
        # Any weights that `load` draws must be those from which the stored outputs came.
        with torch.random.fork_rng([], enabled=self.frozen):
            if self.frozen:
                torch.default_generator.manual_seed(0)
            module = self.load(Shape(length, given, shape.classes, rate_hz))
        is_same = ratio == 1 and length == shape.length
        matrix = None if is_same else encoding.resampling_matrix(shape.length, length, ratio)
        return encoding.Converting(module, groups, factors, matrix)

    def build(self, shape: Shape) -> encoding.Encoded:
        example = torch.zeros(1, shape.length, len(shape.channels))
        return encoding.Encoded(self.body(shape), example, shape.classes, self.frozen, self.levels)

    def optimiser(self, module: Any, training: Any) -> "torch.optim.Optimizer | None":
        rate, decay = training.learning_rate, training.weight_decay
        groups = [
            {"params": list(module.head.parameters())},
            {"params": list(module.body.parameters()), "lr": self.encoder_rate * rate},
        ]
        if training.optimiser == "sgd":
            return torch.optim.SGD(groups, rate, training.momentum, weight_decay=decay)
        return torch.optim.AdamW(groups, rate, weight_decay=decay, fused=True)

    def learn(self, trainer: Trainer) -> nn.Module:
        module, device = self.build(trainer.shape), trainer.frontend.scale.device
        trainer.start_from(module)
        trainer.pretrain(module)
        module.look_up_in(trainer.parents.get(OUTPUTS, encoding.KnownOutputs()))
        if not self.init_from:
            windows = (trainer.windows or trainer.labelled).thinned(WINDOWS_TO_STANDARDISE)
            batches = (torch.from_numpy(batch).to(device) for batch in windows.batches())
            module.to(device).standardise(batches)
        trainer.train(module)
        module.look_up_in(trainer.parents.get(OUTPUTS))
        return module


class FrozenPass(Pretraining):
    """A frozen encoder's outputs. It learns nothing, so one over all the data serves every fold."""

    encoder: SerializeAsAny[Encoder]

    def build(self, shape: Shape) -> encoding.KnownOutputs:
        return encoding.KnownOutputs()

    @torch.no_grad()
    def learn(self, trainer: Trainer) -> nn.Module:
        known, device = self.build(trainer.shape), trainer.frontend.scale.device
        body = self.encoder.body(trainer.shape).to(device).eval()
        room, known.room = known.room, np.inf
        for batch in trainer.windows.batches():
            known(torch.from_numpy(batch).to(device), body)
        known.room = room
        return known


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


class Estimator(Model):
    """Fitted in one go on arrays of (windows, length, channels)."""

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        """A state made of arrays and scikit-learn objects. Every one of the classes occurs."""
        raise NotImplementedError

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        """An array of (windows, classes). By default, `state` is a scikit-learn classifier."""
        return classifier_probabilities(state, inputs.reshape(len(inputs), -1))

    def learn(self, trainer: Trainer) -> "FittedEstimator":
        windows, shape, state = trainer.labelled, trainer.shape, None
        batches = (trainer.frontend(torch.from_numpy(batch)) for batch in windows.batches())
        inputs = np.concatenate([batch.numpy() for batch in batches])
        seen, labels = np.unique(windows.labels, return_inverse=True)
        if len(seen) > 1:
            state = self.fit(inputs, labels, replace(shape, classes=len(seen)), trainer.seed)
        return FittedEstimator(self, state, seen, shape.classes)


@dataclass(frozen=True)
class FittedEstimator:
    model: Estimator
    state: Any  # None if training held a single class
    seen: np.ndarray  # the classes that training held
    classes: int

    def probabilities(self, inputs: np.ndarray) -> np.ndarray:
        result = np.zeros((len(inputs), self.classes), np.float32)
        result[:, self.seen] = (
            1 if self.state is None else self.model.probabilities(self.state, inputs)
        )
        return result


def turning(data: Description) -> dict[str, Any]:
    """The dimension of rotation, if the data has a sensor to turn."""
    return {"rotation_degrees": ranges.linear(4.0, 14.0)} if vector_sensors(data.channels) else {}


def space_of(model: Model, data: Description) -> dict[str, Any]:
    """The model's search space. Saved weights that it starts from fix its shape and its window."""
    space = type(model).space(model, data)  # from the class, as a setting may have this name
    if isinstance(model, Network) and model.init_from:
        free = {"decoder", "training", "dropout", *DenseNetwork.model_fields}
        return {key: value for key, value in space.items() if key in free}
    return space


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


def classifier_probabilities(classifier: Any, rows: np.ndarray) -> np.ndarray:
    """Without `predict_proba`, a softmax of the margins, which is not calibrated, or a vote."""
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(rows)
    if hasattr(classifier, "decision_function") and not _has_pairwise_margins(classifier):
        margins = classifier.decision_function(rows)
        return softmax(margins if margins.ndim == 2 else np.stack([-margins, margins], axis=1))
    return np.eye(len(classifier.classes_))[classifier.predict(rows)]


def _has_pairwise_margins(classifier: Any) -> bool:
    parameters = classifier.get_params().items()
    return any(value == "ovo" for key, value in parameters if "decision_function_shape" in key)
