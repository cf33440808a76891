"""Our own network: dilated residual blocks that label every sample."""

from itertools import islice
from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional
from torch.optim.swa_utils import update_bn

from pipeline.common.config import Duration, merged
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.augmenting import variation
from pipeline.models.base import DenseNetwork, Shape, Unlabelled
from pipeline.nn import augmentation
from pipeline.nn.motion import BandPowers, Gravity
from pipeline.nn.quick_layers import QuickDropout, QuickLinear
from pipeline.nn.time_major import convolve

FIRST_WINDOWS = 64


class Dilated(DenseNetwork):
    """Dilated residual blocks that label every sample."""

    citation = "har-pipeline, after Bai, Kolter and Koltun 2018"
    usual_scaling = "none"  # it reads gravity, which scaling would subtract
    cuda_graph = True
    pretrain_learns: ClassVar[bool] = False  # so `pretrain_on` gives it the usual task

    subsequence: Duration = "6s"
    test_subsequence: Duration = "20s"
    frame_hz: PositiveFloat = 10
    """The blocks work at about this rate, whatever the data's."""
    blocks: PositiveInt = 5
    """The number of residual blocks. Each has twice the dilation of the last."""
    maps: PositiveInt = 64
    """The feature maps of each block."""
    dropout: float = Field(0.1, ge=0, lt=1)
    """The share of units that are dropped in training."""
    gravity: bool = True
    """Whether it is given each sensor's length, and its parts along and across gravity."""
    bands: bool = True
    """Whether it is given each sensor's power in a few frequency bands."""
    input_dropout: float = Field(0.3, ge=0, lt=1)
    """How often an example loses its raw axes, and how often its bands, so none is relied on."""
    reorder: bool = True
    rotation_degrees: NonNegativeFloat = 10
    gain: float = Field(1.3, ge=1)
    warp: float = Field(1.2, ge=1)

    def space(self, data: Description) -> dict[str, Any]:
        added = {
            "subsequence": ranges.seconds(4, 10),
            "maps": ranges.around(self.maps, 0.75, 1.4),
            "dropout": ranges.linear(0.05, 0.25),
            "input_dropout": ranges.linear(0.15, 0.45),
        }
        return merged(super().space(data), added | ranges.learning_rate(0.002, 0.008))

    def build(self, shape: Shape) -> nn.Module:
        return DilatedModule(self, shape)

    def pretrain(self, module: nn.Module, inputs: Unlabelled) -> None:
        """Start the running statistics at the data's. From 0 and 1 they take hundreds of steps."""
        spread = np.linspace(0, inputs.count - 1, FIRST_WINDOWS).astype(int)
        update_bn([inputs.gather(spread)], module)

    def augmenter(self, data: Description) -> nn.Module:
        keys = ["warp", "gain", *["reorder"] * self.reorder, "rotation_degrees"]
        return augmentation.Chain(variation(self, key, data) for key in keys)

    def augment(
        self, windows: np.ndarray, targets: np.ndarray, data: Description, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for arrays, on which a subclass's own `augment` can build."""
        return augmentation.in_numpy(self.augmenter(data), windows, targets, rng)


class FrameNorm(nn.BatchNorm1d):
    """Batch normalisation over all axes but the last."""

    def forward(self, maps: Tensor) -> Tensor:
        return super().forward(maps.flatten(0, 1)).view_as(maps)


class Block(nn.Module):
    """On (frames, batch, maps). The first layer's weights are the three taps, side by side."""

    def __init__(self, maps: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.dilation = dilation
        self.layers = nn.Sequential(
            nn.Linear(3 * maps, maps, bias=False),
            FrameNorm(maps),
            nn.ReLU(),
            QuickDropout(dropout),
            QuickLinear(maps, maps),
        )

    def forward(self, maps: Tensor) -> Tensor:
        taps = self.get_parameter("layers.0.weight").unflatten(1, (3, -1)).transpose(1, 2)
        hidden = convolve(maps, taps, None, self.dilation, padding=self.dilation)
        for layer in islice(self.layers, 1, None):
            hidden = layer(hidden)
        return maps + hidden


class DilatedModule(nn.Module):
    def __init__(self, config: Dilated, shape: Shape) -> None:
        super().__init__()
        self.stride = stride = max(1, round(shape.rate_hz / config.frame_hz))
        self.gravity = Gravity(shape.channels if config.gravity else (), shape.rate_hz)
        self.bands = BandPowers(shape.channels, shape.rate_hz, stride) if config.bands else None
        inputs, maps = len(shape.channels) + self.gravity.size, config.maps
        self.input_dropout = config.input_dropout
        self.scale = nn.BatchNorm1d(inputs, affine=False, momentum=0.02)
        self.stem = nn.Sequential(
            QuickLinear(inputs * (4 * stride + 1), maps, bias=False), FrameNorm(maps), nn.ReLU()
        )
        if self.bands is not None:
            self.band_stem = nn.Sequential(
                FrameNorm(self.bands.size, affine=False, momentum=0.02),
                nn.Linear(self.bands.size, maps),
            )
        blocks = (Block(maps, 2**block, config.dropout) for block in range(config.blocks))
        self.blocks = nn.Sequential(*blocks, FrameNorm(maps), nn.ReLU())
        self.output = nn.Linear(maps, shape.classes)

    def _sometimes_hidden(self, values: Tensor) -> Tensor:
        if not self.training:
            return values
        return values * (torch.rand(len(values), 1, 1, device=values.device) >= self.input_dropout)

    def forward(self, signal: Tensor) -> Tensor:
        signal = signal.transpose(1, 2).contiguous()  # (batch, channels, time)
        inputs = self.scale(torch.cat([signal, *self.gravity(signal)], dim=1)).clamp(-6, 6)
        axes, reach = signal.shape[1], 2 * self.stride
        inputs = torch.cat([self._sometimes_hidden(inputs[:, :axes]), inputs[:, axes:]], dim=1)
        frames = functional.pad(inputs, (reach, reach)).unfold(2, 2 * reach + 1, self.stride)
        maps = self.stem(frames.transpose(1, 2).flatten(2))  # (batch, frames, maps)
        if self.bands is not None:
            maps = maps + self._sometimes_hidden(self.band_stem((self.bands(signal) + 1e-6).log()))
        logits = self.output(self.blocks(maps.transpose(0, 1).contiguous())).transpose(0, 1)
        return _interpolated(logits.float(), self.stride, signal.shape[2])


def _interpolated(frames: Tensor, stride: int, samples: int) -> Tensor:
    """Linearly along axis 1. The stock function has no deterministic gradient on a GPU."""
    shares = torch.arange(stride, device=frames.device, dtype=frames.dtype)[:, None] / stride
    following = torch.cat([frames[:, 1:], frames[:, -1:]], dim=1)
    between = frames[:, :, None] + shares * (following - frames)[:, :, None]
    return between.flatten(1, 2)[:, :samples]
