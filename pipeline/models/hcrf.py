"""A hidden conditional random field: each class sums over its own chains of hidden states."""

from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from pipeline.common.config import merged
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape
from pipeline.nn.devices import without_autocast


class Hcrf(Network):
    """A hidden conditional random field."""

    citation = "Quattoni et al. 2007"
    cuda_graph = True

    states: PositiveInt = 3
    """The hidden states of each class."""

    def space(self, data: Description) -> dict[str, Any]:
        added = {"states": ranges.around(self.states, 0.7, 1.4)}
        return merged(super().space(data), added | ranges.learning_rate(0.01, 0.05))

    def build(self, shape: Shape) -> nn.Module:
        return HcrfModule(len(shape.channels), shape.classes, self.states)


class HcrfModule(nn.Module):
    def __init__(self, channels: int, classes: int, states: int) -> None:
        super().__init__()
        self.emission = nn.Parameter(0.1 * torch.randn(classes, states, channels))
        self.bias = nn.Parameter(torch.zeros(classes, states))
        self.transition = nn.Parameter(torch.zeros(classes, states, states))

    def forward(self, windows: Tensor) -> Tensor:
        """The log of each class's sum over all paths, by the forward algorithm."""
        with without_autocast(windows):  # sums along a window need float32
            # The batch comes last, as a sum over three states is slow along the last axis.
            scores = torch.einsum("ksc,btc->tksb", self.emission, windows) + self.bias[..., None]
            paths, *later = scores.unbind(0)  # each (classes, states, batch)
            for step in later:
                paths = (paths[:, :, None] + self.transition[..., None]).logsumexp(1) + step
            return paths.logsumexp(1).T
