"""The four networks of Ha and Choi: 1D, 2D, and 2D with partial weight sharing."""

from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.common.config import SettingError
from pipeline.datasets.base import Channel, Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape, convolved, pooled

ZERO_ROW = -1
# The fewest rows that two 3-row convolutions, with a pool between them, can take.
MIN_ROWS = 7


class HaCnn(Network):
    """Two convolutions over time and channels, whose first may share weights in part."""

    citation = "Ha and Choi, IJCNN 2016"
    cuda_graph = True

    variant: Literal["1d", "2d", "pf", "pff"] = "pff"
    """With pf, each modality has its own first kernels; pff adds a set that sees them all."""
    first_maps: PositiveInt = 48
    """The feature maps of the first convolution."""
    second_maps: PositiveInt = 64
    """The feature maps of the second convolution."""
    first_kernel: PositiveInt = 3
    """The first convolution's length along time."""
    second_kernel: PositiveInt = 5
    """The second convolution's length along time."""
    hidden: PositiveInt = 512
    """The units in the fully connected layer."""
    dropout: float = Field(0.5, ge=0, lt=1)
    """The share of units that are dropped in training."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "first_kernel": ranges.odd(3, 9 if data.rate_hz < 50 else 13),
            "second_kernel": ranges.odd(3, 9),
            "dropout": ranges.linear(0.2, 0.6),
        }

    def check(self, shape: Shape) -> None:
        self.final_length(shape.length)
        groups = len({channel.modality for channel in shape.channels}) + (self.variant == "pff")
        if self.variant in ("pf", "pff") and self.first_maps < groups:
            raise SettingError("first_maps", f"{groups} groups need at least {groups} maps.")

    def final_length(self, length: int) -> int:
        length = pooled(convolved(length, self.first_kernel, "first_kernel"), 3, 2)
        return pooled(convolved(length, self.second_kernel, "second_kernel"), 3, 3)

    def build(self, shape: Shape) -> nn.Module:
        return HaModule(self, shape)


def stack_rows(channels: tuple[Channel, ...], kernel_rows: int) -> list[int]:
    """The channel in each row of the input: by modality, with zero rows so no kernel spans two."""
    rows: list[int] = []
    for modality in dict.fromkeys(channel.modality for channel in channels):
        rows += [ZERO_ROW] * (kernel_rows - 1) * bool(rows)
        rows += [index for index, channel in enumerate(channels) if channel.modality == modality]
    missing = max(0, MIN_ROWS - len(rows)) if kernel_rows > 1 else 0
    return [ZERO_ROW] * (missing // 2) + rows + [ZERO_ROW] * (missing - missing // 2)


def sharing_mask(channels: tuple[Channel, ...], rows: list[int], maps: int, whole: bool) -> Tensor:
    """Ones where a first-layer map (axis 0) covers its own modality, among its rows (axis 1).

    Zeroing the rest equals convolving each modality alone and padding its maps to full height.
    """
    seen = [
        {channels[row].modality for row in rows[first : first + 3] if row != ZERO_ROW}
        for first in range(len(rows) - 2)
    ]
    modalities = dict.fromkeys(channel.modality for channel in channels)
    groups = [[modality in row for row in seen] for modality in modalities]
    groups += [[True] * len(seen)] * whole
    sizes = [len(part) for part in np.array_split(range(maps), len(groups))]
    return torch.from_numpy(np.repeat(groups, sizes, axis=0)).float()


class HaModule(nn.Module):
    rows: Tensor
    mask: Tensor | None

    def __init__(self, config: HaCnn, shape: Shape) -> None:
        super().__init__()
        kernel_rows, pool_rows = (1, 1) if config.variant == "1d" else (3, 2)
        rows = stack_rows(shape.channels, kernel_rows)
        self.register_buffer("rows", torch.tensor(rows) + 1, persistent=False)
        mask = None
        if config.variant in ("pf", "pff"):
            whole = config.variant == "pff"
            mask = sharing_mask(shape.channels, rows, config.first_maps, whole)[None, :, :, None]
            # Laid out like the maps, the product takes a fifth of the time.
            mask = mask.repeat(1, 1, 1, shape.length - config.first_kernel + 1)
        self.register_buffer("mask", mask, persistent=False)

        height = len(rows)
        for _ in range(2):
            height = pooled(height - kernel_rows + 1, pool_rows, pool_rows)
        self.pool_rows = pool_rows
        self.first = nn.Conv2d(1, config.first_maps, (kernel_rows, config.first_kernel))
        self.second = nn.Conv2d(
            config.first_maps, config.second_maps, (kernel_rows, config.second_kernel)
        )
        flat = config.second_maps * height * config.final_length(shape.length)
        self.hidden = nn.Linear(flat, config.hidden)
        self.dropout = nn.Dropout(config.dropout)
        self.output = nn.Linear(config.hidden, shape.classes)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def first_maps(self, windows: Tensor) -> Tensor:
        """(batch, time, channels) to (batch, maps, rows, time), before pooling and ReLU."""
        image = functional.pad(windows, (1, 0)).transpose(1, 2)[:, None, self.rows]
        maps = self.first(image)
        return maps if self.mask is None else maps.mul_(self.mask.to(maps.dtype))

    def _pool(self, maps: Tensor, stride: int) -> Tensor:
        size = (min(self.pool_rows, maps.shape[2]), min(3, maps.shape[3]))
        # ReLU commutes with max, and there is less of it to do afterwards.
        return functional.max_pool2d(maps, size, (self.pool_rows, stride), ceil_mode=True).relu()

    def second_maps(self, windows: Tensor) -> Tensor:
        """(batch, time, channels) to (batch, maps, rows, time), after the second pool and ReLU."""
        maps = self._pool(self.first_maps(windows), stride=2)  # MHEALTH: (batch, 48, 8, 29)
        return self._pool(self.second(maps), stride=3)  # (batch, 64, 3, 9)

    def forward(self, windows: Tensor) -> Tensor:
        maps = self.second_maps(windows)
        hidden = self.hidden(maps.permute(0, 2, 3, 1).flatten(1)).relu()  # (batch, 512)
        return self.output(self.dropout(hidden))
