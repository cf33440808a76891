"""A multilayer perceptron."""

from itertools import pairwise
from typing import Any

from pydantic import Field, PositiveInt
from torch import nn

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape


class Mlp(Network):
    """A multilayer perceptron on flattened windows."""

    citation = "Rumelhart, Hinton and Williams 1986"
    cuda_graph = True

    layers: PositiveInt = 2
    """The number of hidden layers."""
    width: PositiveInt = 256
    """The units in each layer."""
    dropout: float = Field(0.2, ge=0, lt=1)
    """The share of units that are dropped in training."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "layers": ranges.linear(1, 3),
            "width": ranges.around(self.width, 0.5, 1.5),
            "dropout": ranges.linear(0.1, 0.4),
        }

    def build(self, shape: Shape) -> nn.Module:
        hidden: list[nn.Module] = []
        for inputs, outputs in pairwise([shape.size] + [self.width] * self.layers):
            hidden += [nn.Linear(inputs, outputs), nn.ReLU(), nn.Dropout(self.dropout)]
        return nn.Sequential(nn.Flatten(), *hidden, nn.Linear(self.width, shape.classes))
