"""The fully convolutional network of Yao et al., and their windowed baseline."""

from typing import Any

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import merged
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import DenseNetwork, Network, Shape, pooled
from pipeline.nn.quick_layers import QuickDropout, padded_relu, running_max


class Fcn(DenseNetwork):
    """A fully convolutional network that labels every sample."""

    citation = "Yao et al., arXiv 1702.06212"
    cuda_graph = True

    blocks: PositiveInt = 6
    """The number of blocks, each a convolution and a pool."""
    maps: PositiveInt = 32
    """The feature maps of each convolution."""
    pool: PositiveInt = 4
    """Each pool's length along time. Its stride is 1."""
    dropout: float = Field(0.5, ge=0, lt=1)
    """The share of units that are dropped in training."""

    def space(self, data: Description) -> dict[str, Any]:
        added = {
            # A wider pool lets each sample's label see further, and adds no weights.
            "pool": ranges.linear(4, 8 if data.rate_hz < 50 else 12),
            "dropout": ranges.linear(0.05, 0.4),
        }
        return merged(super().space(data), added | ranges.learning_rate(0.002, 0.007))

    def build(self, shape: Shape) -> nn.Module:
        return FcnModule(self, shape)


class BlockCnn(Network):
    """The same blocks on a window, with pools that shorten it and one label at the end."""

    citation = "Yao et al., arXiv 1702.06212"
    cuda_graph = True

    blocks: PositiveInt = 4
    """The number of blocks. Each halves the length."""
    maps: PositiveInt = 32
    """The feature maps of each convolution."""
    hidden: PositiveInt | None = 128
    """The units in a fully connected layer before the output's; null for none, as in the paper."""
    dropout: float = Field(0.5, ge=0, lt=1)
    """The share of units that are dropped in training."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "blocks": ranges.linear(3, 5),
            "maps": ranges.around(self.maps, 0.75, 1.4),
            "dropout": ranges.linear(0.1, 0.5),
        }

    def build(self, shape: Shape) -> nn.Module:
        return BlockCnnModule(self, shape)


def _convolutions(blocks: int, maps: int) -> nn.ModuleList:
    layers = [nn.Conv2d(maps if block else 1, maps, 3, padding=1) for block in range(blocks)]
    for layer in layers:  # with torch's default, the signal fades through this many ReLUs
        nn.init.kaiming_normal_(layer.weight)
    return nn.ModuleList(layers).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


class FcnModule(nn.Module):
    def __init__(self, config: Fcn, shape: Shape) -> None:
        super().__init__()
        self.pool = config.pool
        self.convolutions = _convolutions(config.blocks, config.maps)
        self.dropout = QuickDropout(config.dropout)
        # A convolution that spans all D channels and one sample.
        self.output = nn.Linear(len(shape.channels) * config.maps, shape.classes)

    def forward(self, signal: Tensor) -> Tensor:
        maps = signal[..., None]  # (batch, time, D, 1)
        for convolution in self.convolutions:
            maps = convolution(maps.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
            maps = padded_relu(maps, (self.pool - 1) // 2, self.pool // 2)
            maps = running_max(maps, self.pool)  # (batch, time, D, 32)
        return self.output(self.dropout(maps.flatten(2)))


class BlockCnnModule(nn.Module):
    def __init__(self, config: BlockCnn, shape: Shape) -> None:
        super().__init__()
        self.convolutions = _convolutions(config.blocks, config.maps)
        length = shape.length
        for _ in range(config.blocks):
            length = pooled(length, 2, 2)
        flat = length * len(shape.channels) * config.maps
        hidden = [nn.Linear(flat, config.hidden), nn.ReLU()] if config.hidden else []
        output = nn.Linear(config.hidden or flat, shape.classes)
        self.head = nn.Sequential(*hidden, nn.Dropout(config.dropout), output)

    def forward(self, windows: Tensor) -> Tensor:
        maps = windows[:, None]  # (batch, 1, 24, D)
        for convolution in self.convolutions:
            size = (min(2, maps.shape[2]), 1)
            maps = functional.max_pool2d(convolution(maps), size, ceil_mode=True).relu()
        return self.head(maps.permute(0, 2, 3, 1).flatten(1))  # from (batch, 32, 2, D)
