"""The multichannel network of Yang et al., with its unification layer."""

from typing import Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.models.base import Network, Shape, convolved, pooled

POOLS = (2, 3)


class YangCnn(Network):
    citation = "Yang et al., IJCAI 2015"

    maps: tuple[PositiveInt, PositiveInt, PositiveInt] = (50, 40, 20)
    first_kernel: PositiveInt = 5
    second_kernel: PositiveInt = 5
    unified: PositiveInt = 400
    unification: bool = True  # off, the channels' maps are only concatenated
    # Without unification: widen the third layer until there are as many weights as with it.
    equal_weights: bool = False
    relu: bool = True
    normalisation: bool = True
    pooling: Literal["max", "mean"] = "max"

    def check(self, shape: Shape) -> None:
        self.third_kernel(shape.length)

    def third_kernel(self, length: int) -> int:
        """The third kernel spans whatever time is left."""
        length = pooled(convolved(length, self.first_kernel, "first_kernel"), POOLS[0], POOLS[0])
        return pooled(convolved(length, self.second_kernel, "second_kernel"), POOLS[1], POOLS[1])

    def third_maps(self, shape: Shape) -> int:
        if self.unification or not self.equal_weights:
            return self.maps[2]
        channels, third = len(shape.channels), self.maps[2]
        each_map = self.maps[1] * self.third_kernel(shape.length) + 1
        unified = third * each_map + self.unified * (third * channels + 1 + shape.classes)
        return max(1, round(unified / (each_map + channels * shape.classes)))

    def build(self, shape: Shape) -> nn.Module:
        return YangModule(self, shape)


class Normalisation(nn.Module):
    """Divides each map by (κ + α Σ neighbour²)^¾, over the last axis.

    The sum is a product with a banded matrix, which is far quicker than `nn.LocalResponseNorm`.
    """

    KAPPA, ALPHA, SIZE = 1.0, 2e-4, 5
    band: Tensor

    def __init__(self, maps: int) -> None:
        super().__init__()
        distance = (torch.arange(maps)[:, None] - torch.arange(maps)).abs()
        self.register_buffer("band", self.ALPHA * (distance <= self.SIZE // 2), persistent=False)

    def forward(self, maps: Tensor) -> Tensor:
        sums = ((maps * maps) @ self.band).to(maps.dtype)
        root = (self.KAPPA + sums).rsqrt()
        return maps * root * root.sqrt()  # the power -3/4, without a slow `pow`


class YangModule(nn.Module):
    def __init__(self, config: YangCnn, shape: Shape) -> None:
        super().__init__()
        self.config = config
        first, second, third = *config.maps[:2], config.third_maps(shape)
        concatenated = third * len(shape.channels)
        self.first = nn.Conv2d(1, first, (1, config.first_kernel))
        self.second = nn.Conv2d(first, second, (1, config.second_kernel))
        self.third = nn.Linear(second * config.third_kernel(shape.length), third)
        self.unify = nn.Linear(concatenated, config.unified) if config.unification else None
        self.output = nn.Linear(config.unified if self.unify else concatenated, shape.classes)
        self.norms = nn.ModuleList(
            Normalisation(maps) if config.normalisation else nn.Identity()
            for maps in (first, second, third, config.unified)
        )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def activate(self, maps: Tensor) -> Tensor:
        # Normalisation moves a value by under a thousandth, which bfloat16 would round away.
        maps = maps.to(self.output.weight.dtype)
        return (maps.relu() if self.config.relu else maps).tanh()

    def reduce(self, index: int, maps: Tensor, stride: int) -> Tensor:
        """Activate, pool and normalise maps of (batch, channels, time, maps)."""
        maps, size = maps.permute(0, 3, 1, 2), (1, min(POOLS[index], maps.shape[2]))
        if self.config.pooling == "max":  # commutes with the activation, and leaves it less to do
            maps = self.activate(functional.max_pool2d(maps, size, (1, stride), ceil_mode=True))
        else:
            maps = functional.avg_pool2d(self.activate(maps), size, (1, stride), ceil_mode=True)
        return self.norms[index](maps.permute(0, 2, 3, 1))

    def section(self, index: int, maps: Tensor) -> Tensor:
        maps = (self.first, self.second)[index](maps.permute(0, 3, 1, 2))
        return self.reduce(index, maps.permute(0, 2, 3, 1), stride=POOLS[index])

    def slide(self, signal: Tensor, starts: Tensor, length: int) -> Tensor:
        """As `forward` on the windows at `starts`, convolving their shared samples only once."""
        convolved_length = length - self.config.first_kernel + 1
        if convolved_length % POOLS[0]:  # each window then ends in a partial pool of its own
            return self(signal[starts[:, None] + torch.arange(length, device=starts.device)])
        maps = self.first(signal.T[None, None]).permute(0, 2, 3, 1)  # (1, D, samples, 50)
        maps = self.reduce(0, maps, stride=1).permute(0, 3, 1, 2)
        maps = functional.conv2d(maps, self.second.weight, self.second.bias, dilation=(1, POOLS[0]))
        kept = convolved_length // POOLS[0] - self.config.second_kernel + 1
        times = starts[:, None] + POOLS[0] * torch.arange(kept, device=starts.device)
        maps = maps[0].permute(1, 2, 0).index_select(1, times.flatten())
        maps = maps.unflatten(1, times.shape)  # (D, windows, 9, 40)
        return self.classify(self.reduce(1, maps, stride=POOLS[1]).transpose(0, 1))

    def classify(self, maps: Tensor) -> Tensor:
        maps = self.norms[2](self.activate(self.third(maps.flatten(2))))  # (batch, D, 20)
        features = maps.flatten(1)
        if self.unify is not None:
            features = self.norms[3](self.activate(self.unify(features)))  # (batch, 400)
        return self.output(features)

    def forward(self, windows: Tensor) -> Tensor:
        maps = windows.transpose(1, 2)[..., None]  # (batch, D, 30, 1)
        maps = self.section(0, maps)  # (batch, D, 13, 50)
        maps = self.section(1, maps)  # (batch, D, 3, 40)
        return self.classify(maps)
