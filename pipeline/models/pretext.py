"""Parents that pretrain a whole network: by its own `pretrain`, or on a self-supervised task.

The task is that of Yuan et al. (npj Digital Medicine 2024): to tell whether a window was reversed,
whether its parts were shuffled, and whether its time was warped.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt, SerializeAsAny
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import Config, Duration
from pipeline.models.base import (
    DenseNetwork,
    Encoder,
    Model,
    Network,
    Pretraining,
    Shape,
    Unlabelled,
)
from pipeline.nn.augmentation import Rotate

PARENT = "pretrained"  # its name among a network's parents
TASKS = ("reversed", "shuffled", "warped")
PARTS, KNOTS, WARP = 4, 6, 0.35  # the last is the deviation of the logarithm of the speed
TURN_DEGREES = 90  # another dataset's devices may be worn any way round
MOST_WINDOWS, WINDOWS_AT_ONCE, CHECKS = 2**18, 1024, 20


class Pretext(Config):
    """The keys of a method's `pretext`."""

    steps: PositiveInt = 2000
    batch_size: PositiveInt = 32
    learning_rate: PositiveFloat = 0.003
    length: Duration = "5s"  # for a dense network. Any other takes its own windows


def transformed(windows: Tensor) -> tuple[Tensor, Tensor]:
    """Each of the `TASKS` is done to half of the windows. Returns them, and which were done."""
    (count, length, _), device = windows.shape, windows.device
    done = torch.rand(count, len(TASKS), device=device) < 0.5
    is_reversed, is_shuffled, is_warped = done.T[..., None]
    knots = WARP * is_warped * torch.randn(count, KNOTS, device=device)
    speeds = functional.interpolate(knots[:, None], length, mode="linear")[:, 0].exp()
    times = speeds @ torch.ones(length, length, device=device).triu(1)
    # Every window is stretched a little, or else interpolation would give the warped ones away.
    times *= (length - 1) * (1 - 0.1 * torch.rand(count, 1, device=device)) / times[:, -1:]
    cuts = length * torch.rand(count, PARTS - 1, 1, device=device)
    parts = (cuts < torch.arange(length, device=device)).sum(1)
    ranks = (is_shuffled * torch.rand(count, PARTS, device=device)).gather(1, parts)
    times = times.gather(1, ranks.argsort(stable=True))
    times = torch.where(is_reversed, times.flip(1), times)[..., None]
    before = times.long().clamp(max=length - 2)
    first, second = (windows.take_along_dim(before + step, 1) for step in (0, 1))
    return first.lerp(second, times - before), done


def _lively(inputs: Unlabelled, size: tuple[int, int]) -> np.ndarray:
    """Windows, drawn in proportion to their movement. A still one looks the same backwards."""
    offered = np.linspace(0, inputs.count - 1, min(inputs.count, MOST_WINDOWS)).astype(int)
    pieces = np.array_split(offered, -(-len(offered) // WINDOWS_AT_ONCE))
    spread = torch.cat([inputs.gather(piece).std(1) for piece in pieces]).double() + 1e-9
    movement = (spread / spread.mean(0)).sum(1).cpu().numpy()
    return np.random.default_rng(inputs.seed).choice(offered, size, p=movement / movement.sum())


class Pretrained(Pretraining):
    """Its module holds the network's, for the child to start from."""

    network: SerializeAsAny[Network]
    task: Pretext | None = None  # left out, the network's own `pretrain` is called

    @classmethod
    def of(cls, network: Network, task: Pretext | None) -> "Pretrained":
        """Keys that act only in training are reset, so that their trials share one parent."""
        fields = type(network).model_fields
        shared = DenseNetwork if isinstance(network, DenseNetwork) else Network
        usual = {k: fields[k].default for k in shared.model_fields if not fields[k].is_required()}
        return cls(network=network.model_copy(update=usual), task=task)

    def build(self, shape: Shape) -> nn.Module:
        if self.task:  # with another number of outputs than the child's, whose head is thus new
            shape = replace(shape, classes=len(TASKS) + (shape.classes == len(TASKS)))
        turn = Rotate(shape.channels, TURN_DEGREES)
        return nn.ModuleDict({"network": self.network.build(shape), "turn": turn})

    def pretrain(self, module: Any, inputs: Unlabelled) -> list[dict[str, float]] | None:
        if (task := self.task) is None:
            return self.network.pretrain(module.network, inputs)
        optimiser = torch.optim.AdamW(module.train().parameters(), weight_decay=0.05)
        curve, right = [], []
        for step, index in enumerate(_lively(inputs, (task.steps, task.batch_size)), 1):
            windows, done = module.turn(*transformed(inputs.gather(index)))
            with torch.autocast(windows.device.type, torch.bfloat16, inputs.reduced_precision):
                logits = module.network(windows).float()
            logits = (logits.mean(1) if logits.ndim == 3 else logits)[:, : len(TASKS)]
            functional.binary_cross_entropy_with_logits(logits, done.float()).backward()
            share = (step - 1) / task.steps
            rate = min(1, 20 * step / task.steps) * (1 + math.cos(math.pi * share)) / 2
            optimiser.param_groups[0]["lr"] = rate * task.learning_rate
            optimiser.step()
            optimiser.zero_grad()
            right.append((logits > 0) == done)
            if step % max(1, task.steps // CHECKS) == 0:
                shares, right = torch.cat(right).float().mean(0).tolist(), []
                names = (f"{name}_accuracy" for name in TASKS)
                curve.append({"step": step, **dict(zip(names, shares, strict=True))})
        return curve


def has_own_task(network: Network) -> bool:
    owner = next(kind for kind in type(network).__mro__ if "pretrain" in vars(kind))
    return owner is not Network and vars(owner).get("pretrain_learns", True)


def pretrainable(model: Model) -> list[Model]:
    """It, or those of its ancestors, that `pretrain_on` would pretrain."""
    if isinstance(model, Encoder):  # its makers have done that
        return []
    if isinstance(model, Pretraining):
        return [model]
    if parents := model.parents():
        return [found for parent in parents.values() for found in pretrainable(parent)]
    is_wanted = isinstance(model, Network) and getattr(model, "pretraining", True)
    return [model] if is_wanted else []


def start_from_parent(module: nn.Module, parent: Any) -> None:
    """Load all of a `Pretrained` module's weights but those of a head of another size."""
    theirs = parent.network.state_dict()
    initial = module.state_dict()
    module.load_state_dict(
        {k: theirs[k] if theirs[k].shape == v.shape else v for k, v in initial.items()}
    )
