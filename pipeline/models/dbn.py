"""Deep belief networks: a Gaussian-binary RBM, then binary ones, then fine-tuning."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import BeforeValidator, PositiveFloat, PositiveInt
from torch import Tensor, nn

from pipeline.common.config import Config
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Network, Pretraining, Shape, Unlabelled
from pipeline.nn.devices import upload
from pipeline.nn.rbm import Rbm, RbmWeights
from pipeline.nn.replay import replay

# For each layer's curve of reconstruction error. A check costs about three steps.
MOST_CHECKS, FEWEST_STEPS_PER_CHECK, CHECKED_WINDOWS = 10, 50, 500
WINDOWS_AT_ONCE = 2048
MOST_VALUES_KEPT = 2**26
USUAL_INPUTS = 200  # or the spectrum of two seconds, if that is larger


def _check_width(value: Any) -> Any:
    if re.fullmatch(r"[1-9]\d*|\d*\.?\d+x", str(value)):
        return value if str(value).endswith("x") else int(value)
    raise ValueError(f"expected units (1000) or a multiple of the input (3.3x), not {value!r}.")


def _first_weights(inputs: int, outputs: int, generator: torch.Generator | None) -> Tensor:
    """Glorot and Bengio's range for sigmoid units. Pretraining starts from the same."""
    reach = 4 * math.sqrt(6 / (inputs + outputs))
    return torch.empty(outputs, inputs).uniform_(-reach, reach, generator=generator)


def _dtype(inputs: Unlabelled) -> torch.dtype:
    return torch.bfloat16 if inputs.reduced_precision else torch.float32


def _encoded(inputs: Unlabelled, below: list[Rbm], index: np.ndarray) -> Tensor:
    values = inputs.gather(index).flatten(1)
    for lower in below:
        values = lower.hidden_given(values)
    return values


def _batches(
    inputs: Unlabelled, below: list[Rbm], size: int, keep: bool, rng: np.random.Generator
) -> Iterator[Tensor]:
    """What the next layer sees, epoch after epoch. If `keep`, each window is encoded only once."""
    kept = None
    if keep:
        pieces = np.array_split(np.arange(inputs.count), -(-inputs.count // WINDOWS_AT_ONCE))
        kept = torch.cat([_encoded(inputs, below, piece) for piece in pieces])
    at_once = size * max(1, WINDOWS_AT_ONCE // size)
    while True:
        order = rng.permutation(inputs.count)[: inputs.count // size * size]
        if kept is not None:
            yield from (kept.index_select(0, i) for i in upload(order, kept.device).split(size))
            continue
        for first in range(0, len(order), at_once):
            yield from _encoded(inputs, below, order[first : first + at_once]).split(size)


class Stack(Config):
    """The layers, and how they are pretrained. The defaults are those of Alsheikh et al."""

    layers: PositiveInt = 3
    """The number of hidden layers."""
    width: Annotated[int | str, BeforeValidator(_check_width)] = 1000
    """The units in each layer: a number, or a multiple of the input's size, such as 3.3x."""
    max_width: PositiveInt | None = None
    """The most units in a layer; null for no limit."""
    gaussian_rate: PositiveFloat = 0.001
    """The learning rate that pretrains the first layer."""
    gaussian_epochs: PositiveInt = 150
    """The epochs that pretrain the first layer."""
    binary_rate: PositiveFloat = 0.01
    """The learning rate that pretrains each later layer."""
    binary_epochs: PositiveInt = 75
    """The epochs that pretrain each later layer."""
    pretraining_batch: PositiveInt = 75
    """The windows in a step of pretraining."""
    pretraining_steps: PositiveInt | None = None
    """The most steps of pretraining for each layer; null for no limit."""

    def units(self, inputs: int) -> int:
        units = (
            self.width if isinstance(self.width, int) else round(float(self.width[:-1]) * inputs)
        )
        return max(1, min(units, self.max_width or units))

    def depth_and_width(self, data: Description) -> dict[str, Any]:
        """Widths are in units, as a multiple of the input would grow with the window."""
        usual = self.units(max(USUAL_INPUTS, round(len(data.channels) * data.rate_hz)))
        widest = min(1.2, (self.max_width or math.inf) / usual)
        return {
            "layers": ranges.linear(max(1, self.layers - 2), self.layers + 1),
            "width": ranges.around(usual, 0.4, widest),
        }

    def lowest(self, count: int) -> dict[str, "RbmLayer"]:
        """The lowest layers as models of their own, whose fits networks of any depth share."""
        shared = {name: getattr(self, name) for name in Stack.model_fields}
        return {str(n): RbmLayer(**shared | {"layers": n}) for n in range(1, count + 1)}

    def steps(self, layer: int, windows: int) -> int:
        epochs = self.binary_epochs if layer else self.gaussian_epochs
        steps = epochs * max(1, windows // self.pretraining_batch)
        return min(steps, self.pretraining_steps or steps)

    @torch.no_grad()
    def pretrained(self, inputs: Unlabelled) -> list[Rbm]:
        """Greedy layers, above any that its parents are."""
        stack = [parent.rbm(_dtype(inputs)) for parent in inputs.parents.values()]
        while len(stack) < self.layers:
            stack.append(self._next_layer(stack, inputs))
        return stack

    def _next_layer(self, below: list[Rbm], inputs: Unlabelled) -> Rbm:
        rng = np.random.default_rng([inputs.seed, len(below)])
        generator = torch.Generator().manual_seed(int(rng.integers(2**62)))
        spread = np.linspace(0, inputs.count - 1, min(inputs.count, CHECKED_WINDOWS)).astype(int)
        checked = _encoded(inputs, below, spread)
        visible, device = checked.shape[1], checked.device
        hidden = visible if below else self.units(visible)
        rbm = Rbm(
            _first_weights(visible, hidden, generator).to(device),
            torch.zeros(hidden, device=device),
            torch.zeros(visible, device=device),
            gaussian=not below,
            dtype=_dtype(inputs),
        )
        if device.type == "cuda":
            generator = torch.Generator(device).manual_seed(int(rng.integers(2**62)))
        rate = self.binary_rate if below else self.gaussian_rate
        size = min(self.pretraining_batch, inputs.count)
        steps = self.steps(len(below), inputs.count)
        keep = steps * size > inputs.count and inputs.count * visible <= MOST_VALUES_KEPT
        batches = _batches(inputs, below, size, keep, rng)
        rbm.errors[0] = rbm.reconstruction_error(checked)
        step = partial(rbm.contrastive_step, rate=rate, generator=generator)
        checks = min(MOST_CHECKS, max(1, steps // FEWEST_STEPS_PER_CHECK))
        for first, last in pairwise(np.linspace(0, steps, checks + 1).round()):
            these = islice(batches, int(last - first))
            if device.type == "cuda":
                replay(step, zip(these), generator)
            else:
                for batch in these:
                    step(batch)
            rbm.errors[int(last)] = rbm.reconstruction_error(checked)
        return rbm


class RbmLayer(Stack, Pretraining):
    """The top layer of a stack. Its parents are the layers below."""

    cuda_graph = True

    def parents(self) -> dict[str, "RbmLayer"]:
        return self.lowest(self.layers - 1)

    def build(self, shape: Shape) -> "RbmWeights":
        units, lowest = self.units(shape.size), self.layers == 1
        return RbmWeights(shape.size if lowest else units, units, gaussian=lowest)

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]]:
        rbm = self.pretrained(inputs)[-1]
        module.load_state_dict({name: getattr(rbm, name) for name in module.state_dict()})
        return [
            {"layer": self.layers, "step": step, "reconstruction_error": error.item()}
            for step, error in rbm.errors.items()
        ]


class Dbn(Stack, Network):
    """A deep belief network: layers that are pretrained without labels, then fine-tuned."""

    citation = "Abu Alsheikh et al., AAAI workshop 2016"
    cuda_graph = True

    pretraining: bool = True
    """Whether the layers are pretrained, or start from random weights."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | ranges.window(2, 5, data) | self.depth_and_width(data)

    def build(self, shape: Shape) -> nn.Module:
        units = self.units(shape.size)
        hidden: list[nn.Module] = []
        for inputs, outputs in pairwise([shape.size] + [units] * self.layers):
            layer = nn.Linear(inputs, outputs)
            layer.load_state_dict(
                {"weight": _first_weights(inputs, outputs, None), "bias": torch.zeros(outputs)}
            )
            hidden += [layer, nn.Sigmoid()]
        return nn.Sequential(nn.Flatten(), *hidden, nn.Linear(units, shape.classes))

    def parents(self) -> dict[str, "RbmLayer"]:
        return self.lowest(self.layers) if self.pretraining else {}

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]]:
        """The curves are its parents'."""
        if self.pretraining:
            for layer, rbm in zip(module[1:-1:2], self.pretrained(inputs), strict=True):
                layer.load_state_dict({"weight": rbm.weight, "bias": rbm.hidden_bias})
        return []


class DbnNeighbour(Stack, Estimator):
    """The nearest neighbour among a DBN's top features, which are learnt without labels."""

    citation = "Plötz, Hammerla and Olivier 2011"

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | self.depth_and_width(data)

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        windows = Unlabelled(len(inputs), lambda index: torch.from_numpy(inputs[index]), seed)
        state = {"labels": labels}
        for depth, rbm in enumerate(self.pretrained(windows)):
            state |= {f"weight{depth}": rbm.weight.numpy(), f"bias{depth}": rbm.hidden_bias.numpy()}
        return state | {"features": self._features(state, inputs).numpy()}

    def _features(self, state: Any, inputs: np.ndarray) -> Tensor:
        features = torch.from_numpy(inputs).flatten(1)
        for depth in range(self.layers):
            weight, bias = (torch.from_numpy(state[f"{k}{depth}"]) for k in ("weight", "bias"))
            features = torch.addmm(bias, features, weight.T).sigmoid()
        return features

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        known = torch.from_numpy(state["features"])
        lengths = known.square().sum(1)
        pieces = self._features(state, inputs).split(256)
        nearest = [torch.addmm(lengths, p, known.T, alpha=-2).numpy().argmin(1) for p in pieces]
        return np.eye(state["labels"].max() + 1)[state["labels"][np.concatenate(nearest)]]
