"""Our own network: dilated residual blocks that label every sample."""

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config import Duration
from pipeline.datasets.base import Description
from pipeline.models import augmentation
from pipeline.models.base import DenseNetwork, Shape
from pipeline.models.motion import BandPowers, Gravity


class Dilated(DenseNetwork):
    citation = "har-pipeline, after Bai, Kolter and Koltun 2018"

    subsequence: Duration = "10s"
    test_subsequence: Duration = "20s"
    frame_hz: PositiveFloat = 10  # the blocks work at about this rate, whatever the data's
    blocks: PositiveInt = 5
    maps: PositiveInt = 48
    dropout: float = Field(0.1, ge=0, lt=1)
    gravity: bool = True
    bands: bool = True
    reorder: bool = True
    rotation_degrees: NonNegativeFloat = 10
    gain: float = Field(1.3, ge=1)
    warp: float = Field(1.2, ge=1)

    def build(self, shape: Shape) -> nn.Module:
        return DilatedModule(self, shape)

    def augment(
        self, windows: np.ndarray, targets: np.ndarray, data: Description, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        windows, targets = augmentation.warped(windows, targets, self.warp, rng)
        windows = augmentation.amplified(windows, self.gain, rng)
        if self.reorder:
            windows, targets = augmentation.reordered(windows, targets, data.null_index, rng)
        return augmentation.rotated(windows, data.channels, self.rotation_degrees, rng), targets


class Block(nn.Module):
    def __init__(self, maps: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(maps, maps, 3, padding=dilation, dilation=dilation, bias=False),
            nn.BatchNorm1d(maps),
            nn.ReLU(),
            nn.Dropout1d(dropout),
            nn.Conv1d(maps, maps, 1),
        )

    def forward(self, maps: Tensor) -> Tensor:
        return maps + self.layers(maps)


class DilatedModule(nn.Module):
    def __init__(self, config: Dilated, shape: Shape) -> None:
        super().__init__()
        self.stride = stride = max(1, round(shape.rate_hz / config.frame_hz))
        self.gravity = Gravity(shape.channels if config.gravity else (), shape.rate_hz)
        self.bands = BandPowers(shape.channels, shape.rate_hz, stride) if config.bands else None
        inputs, maps = len(shape.channels) + self.gravity.size, config.maps
        self.scale = nn.BatchNorm1d(inputs, affine=False, momentum=0.02)
        self.stem = nn.Sequential(
            nn.Conv1d(inputs, maps, 4 * stride + 1, stride, 2 * stride, bias=False),
            nn.BatchNorm1d(maps),
            nn.ReLU(),
        )
        if self.bands is not None:
            self.band_stem = nn.Sequential(
                nn.BatchNorm1d(self.bands.size, affine=False, momentum=0.02),
                nn.Conv1d(self.bands.size, maps, 1),
            )
        blocks = (Block(maps, 2**block, config.dropout) for block in range(config.blocks))
        self.blocks = nn.Sequential(*blocks, nn.BatchNorm1d(maps), nn.ReLU())
        self.output = nn.Conv1d(maps, shape.classes, 1)

    def forward(self, signal: Tensor) -> Tensor:
        signal = signal.transpose(1, 2).contiguous()  # (batch, channels, time)
        inputs = self.scale(torch.cat([signal, *self.gravity(signal)], dim=1))
        maps = self.stem(inputs.clamp(-6, 6))  # (batch, maps, frames)
        if self.bands is not None:
            maps = maps + self.band_stem((self.bands(signal) + 1e-6).log())
        logits = self.output(self.blocks(maps))
        logits = functional.pad(logits, (0, 1), mode="replicate")
        samples = (logits.shape[2] - 1) * self.stride + 1
        logits = functional.interpolate(logits, samples, mode="linear", align_corners=True)
        return logits[..., : signal.shape[2]].transpose(1, 2)
