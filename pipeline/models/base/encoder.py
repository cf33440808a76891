"""Pretrained modules under a new head, frozen or fine-tuned."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
import torch
from pydantic import BeforeValidator, PositiveFloat, SerializeAsAny
from torch import nn

from pipeline.common.config import Duration, Rate, in_samples, listed
from pipeline.datasets.base import Description
from pipeline.datasets.resampling import rate_ratio
from pipeline.models.base.model import Model, Trainer
from pipeline.models.base.network import Network, Pretraining
from pipeline.nn import encoding
from pipeline.nn.shape import Shape
from pipeline.windows.windowing import Windowing

OUTPUTS = "outputs"  # the name of a frozen encoder's parent
WINDOWS_TO_STANDARDISE = 1000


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
