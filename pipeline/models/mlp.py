"""A multilayer perceptron."""

from itertools import pairwise

from pydantic import Field, PositiveInt
from torch import nn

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

    def build(self, shape: Shape) -> nn.Module:
        hidden: list[nn.Module] = []
        for inputs, outputs in pairwise([shape.size] + [self.width] * self.layers):
            hidden += [nn.Linear(inputs, outputs), nn.ReLU(), nn.Dropout(self.dropout)]
        return nn.Sequential(nn.Flatten(), *hidden, nn.Linear(self.width, shape.classes))
