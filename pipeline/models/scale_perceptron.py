"""One hidden layer on the trees' features. It can weigh many weak ones at once, as trees cannot."""

from typing import Any

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Shape
from pipeline.models.frames import FrameModel, FrameModule, Frames
from pipeline.nn.quick_layers import QuickDropout, QuickLinear
from pipeline.nn.rates import warm_cosine

BATCH, LEARNING_RATE, WEIGHT_DECAY = 128, 0.003, 0.05
HIDDEN_DROPOUT, LABEL_SMOOTHING = 0.2, 0.05
MOST_DEVIATIONS = 4  # so that no one feature of an odd person or an unworn sensor decides
LEAST_DEVIATION = 1e-2  # features have no unit, and what varies less may be only rounding


class ScalePerceptron(FrameModel):
    """One hidden layer on the features of scale_trees."""

    citation = "har-pipeline, with the mixup of Zhang et al. 2018"

    hidden: PositiveInt = 256
    """The units in the hidden layer."""
    steps: PositiveInt = 1200
    """The steps of training."""
    input_dropout: float = Field(0.4, ge=0, lt=1)
    """The share of features that are dropped in training."""
    hide_axes: float = Field(0.4, ge=0, lt=1)
    """The share of examples that see no feature of a sensor's own axes."""
    mixup: float = Field(0.5, ge=0, le=0.5)
    """The greatest share of another frame in an example."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "hidden": ranges.around(self.hidden, 0.75, 2),
            "input_dropout": ranges.linear(0.2, 0.5),
            "hide_axes": ranges.linear(0.2, 0.6),
        }

    def build(self, shape: Shape) -> "ScalePerceptronModule":
        return ScalePerceptronModule(self, shape)


class ScalePerceptronModule(FrameModule):
    offset: Tensor
    scale: Tensor

    def __init__(self, config: ScalePerceptron, shape: Shape) -> None:
        super().__init__(config, shape)
        self.config, self.classes = config, shape.classes
        self.register_buffer("offset", torch.zeros(self.scales.size))
        self.register_buffer("scale", torch.ones(self.scales.size))
        self.layers = nn.Sequential(
            QuickDropout(config.input_dropout),
            QuickLinear(self.scales.size, config.hidden),
            nn.ReLU(),
            QuickDropout(HIDDEN_DROPOUT),
            nn.Linear(config.hidden, shape.classes),
        )

    def _standardised(self, rows: Tensor) -> Tensor:
        return (rows - self.offset).div_(self.scale).clamp_(-MOST_DEVIATIONS, MOST_DEVIATIONS)

    def learn(self, frames: Frames, seed: int) -> None:
        """Train with a loop of its own: the usual one takes windows, and these are table rows."""
        features, labels, weights = map(torch.from_numpy, frames)
        self.offset.copy_(features.mean(0))
        self.scale.copy_(features.std(0, correction=0).clamp(min=LEAST_DEVIATION))
        steps, steady = self.config.steps, ~self.scales.from_axes()
        optimiser = torch.optim.AdamW(self.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        torch.manual_seed(seed)
        batches = torch.multinomial(weights, steps * BATCH, replacement=True).view(steps, BATCH)
        for step, batch in enumerate(batches):
            other = self.config.mixup * torch.rand(BATCH, 1)
            rows = self._standardised(features[batch])
            targets = functional.one_hot(labels[batch], self.classes).float()
            rows, targets = (values.lerp(values.roll(1, 0), other) for values in (rows, targets))
            rows *= (torch.rand(BATCH, 1) >= self.config.hide_axes) | steady
            logits = self.layers(rows)
            functional.cross_entropy(logits, targets, label_smoothing=LABEL_SMOOTHING).backward()
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * warm_cosine(step, steps)
            optimiser.step()
            optimiser.zero_grad()

    def logits(self, rows: Tensor) -> Tensor:
        return self.layers(self._standardised(rows))
