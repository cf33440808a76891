"""TinyHAR: convolutions on each channel, attention across channels, then an LSTM along time."""

from typing import Any, Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape


class TinyHar(Network):
    """Convolutions on each channel, attention across channels, then an LSTM along time."""

    citation = "Zhou et al., ISWC 2022"
    cuda_graph = True

    convolutions: PositiveInt = 4
    """The number of convolutional layers. Every second one halves the length."""
    maps: PositiveInt = 20
    """The feature maps of each convolution."""
    kernel: PositiveInt = 5
    """Each convolution's length along time."""
    dropout: float = Field(0.1, ge=0, lt=1)
    """The share of units that are dropped in training."""
    layout: Literal["authors", "transformer"] = "authors"
    """With authors, it follows their published code. With transformer, it pads, halves the length
    a layer sooner, and has a full transformer block across channels."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "maps": ranges.around(self.maps, 0.8, 1.4),
            "kernel": ranges.odd(3, 7),
            "dropout": ranges.linear(0.0, 0.3),
        }

    def build(self, shape: Shape) -> nn.Module:
        return TinyHarModule(self, shape)


class ChannelAttention(nn.Module):
    """Adds to each channel a learnt share, at first none, of what it gathers from the others."""

    def __init__(self, maps: int) -> None:
        super().__init__()
        self.project = nn.Linear(maps, 3 * maps, bias=False)
        self.share = nn.Parameter(torch.zeros(()))

    def forward(self, tokens: Tensor) -> Tensor:
        query, key, value = self.project(tokens).chunk(3, dim=-1)
        return tokens + self.share * ((query @ key.transpose(-1, -2)).softmax(-1) @ value)


class ChannelEncoder(nn.Module):
    """A transformer block whose tokens are the channels at one instant."""

    def __init__(self, maps: int) -> None:
        super().__init__()
        self.project = nn.Linear(maps, 3 * maps, bias=False)
        self.feed_forward = nn.Sequential(nn.Linear(maps, maps), nn.ReLU(), nn.Linear(maps, maps))
        self.norms = nn.ModuleList([nn.LayerNorm(maps), nn.LayerNorm(maps)])

    def forward(self, tokens: Tensor) -> Tensor:
        query, key, value = self.project(tokens).chunk(3, dim=-1)
        attention = (query @ key.transpose(-1, -2) / tokens.shape[-1] ** 0.5).softmax(-1)
        tokens = self.norms[0](tokens + attention @ value)
        return self.norms[1](tokens + self.feed_forward(tokens))


def _fits_unpadded(length: int, kernel: int, strides: list[int]) -> bool:
    for stride in strides:
        length = (length - kernel) // stride + 1
    return length > 0


class TinyHarModule(nn.Module):
    def __init__(self, config: TinyHar, shape: Shape) -> None:
        super().__init__()
        maps, self.convolutions = config.maps, nn.Sequential()
        authors = config.layout == "authors"
        strides = [2 if layer % 2 == authors else 1 for layer in range(config.convolutions)]
        padded = not (authors and _fits_unpadded(shape.length, config.kernel, strides))
        for layer, stride in enumerate(strides):
            convolution = nn.Conv2d(
                maps if layer else 1,
                maps,
                (config.kernel, 1),
                stride=(stride, 1),
                padding=(config.kernel // 2 if padded else 0, 0),
            )
            self.convolutions.extend([convolution, nn.ReLU(), nn.BatchNorm2d(maps)])
        self.encoder = ChannelAttention(maps) if authors else ChannelEncoder(maps)
        self.fuse = nn.Sequential(
            nn.Dropout(config.dropout), nn.Linear(len(shape.channels) * maps, 2 * maps), nn.ReLU()
        )
        self.lstm = nn.LSTM(2 * maps, 2 * maps, batch_first=True)
        self.relevance = nn.Sequential(
            nn.Linear(2 * maps, 2 * maps), nn.Tanh(), nn.Linear(2 * maps, 1, bias=not authors)
        )
        self.context_share = nn.Parameter(torch.zeros(()))
        self.output = nn.Linear(2 * maps, shape.classes)

    def forward(self, windows: Tensor) -> Tensor:
        maps = self.convolutions(windows[:, None]).permute(0, 2, 3, 1)  # (batch, time / 4, D, F)
        states, _ = self.lstm(self.fuse(self.encoder(maps).flatten(2)))  # (batch, time / 4, 2F)
        context = (self.relevance(states).softmax(1) * states).sum(1)
        return self.output(states[:, -1] + self.context_share * context)
