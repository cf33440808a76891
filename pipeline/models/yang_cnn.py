"""The multichannel network of Yang et al., with its unification layer."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape, convolved, pooled
from pipeline.nn.quick_layers import running_max
from pipeline.nn.time_major import convolve, pool, squash

POOLS = (2, 3)


class YangCnn(Network):
    """Three convolutions along each channel, and a layer that unifies the channels."""

    citation = "Yang et al., IJCAI 2015"
    cuda_graph = True

    maps: tuple[PositiveInt, PositiveInt, PositiveInt] = (50, 40, 20)
    """The feature maps of the three convolutions."""
    first_kernel: PositiveInt = 5
    """The first convolution's length along time."""
    second_kernel: PositiveInt = 5
    """The second convolution's length. The third spans whatever time is left."""
    unified: PositiveInt = 400
    """The units in the unification layer."""
    unification: bool = True
    """With false, the channels' maps are only concatenated."""
    equal_weights: bool = False
    """Without unification, whether the third layer widens until there are as many weights."""
    relu: bool = True
    """Whether each activation includes a ReLU."""
    normalisation: bool = True
    """Whether each map is divided by the size of its neighbours."""
    pooling: Literal["max", "mean"] = "max"
    """What pooling keeps of each stretch."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "first_kernel": ranges.odd(3, 9),
            "second_kernel": ranges.odd(3, 9),
        }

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
    """Divides each map by (κ + α Σ neighbour²)^¾, over the last axis."""

    KAPPA, ALPHA, SIZE = 1.0, 2e-4, 5

    def __init__(self, maps: int, squashed: bool = False) -> None:
        """`squashed` promises values within ±1, for which there is a quicker way."""
        super().__init__()
        self.maps, self.squashed = maps, squashed

    def forward(self, maps: Tensor) -> Tensor:
        if self.squashed and maps.requires_grad and not torch.compiler.is_exporting():
            return _SquashedNormalisation.apply(maps)
        sums = _fives(functional.pad(maps * maps, (2, 2)))
        if self.squashed:
            return torch.addcmul(maps, maps, sums.addcmul(sums, sums, value=BEND), value=SLOPE)
        return maps * (self.KAPPA + self.ALPHA * sums) ** -0.75


# With s = Σ neighbour² ≤ 5, (1 + αs)^-¾ is 1 + SLOPE (s + BEND s²) to within 1e-9.
SLOPE, BEND = -0.75 * Normalisation.ALPHA, -0.875 * Normalisation.ALPHA


def _padded_product(first: Tensor, second: Tensor) -> Tensor:
    padded = first.new_empty(*first.shape[:-1], first.shape[-1] + 4)
    padded[..., :2], padded[..., -2:] = 0, 0
    torch.mul(first, second, out=padded[..., 2:-2])
    return padded


def _fives(padded: Tensor) -> Tensor:
    """The sum of each five along the last axis."""
    pairs = padded[..., :-2] + padded[..., 1:-1]
    return (pairs[..., :-2] + pairs[..., 2:]).add_(padded[..., 4:])


class _SquashedNormalisation(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, maps: Tensor) -> Tensor:
        sums = _fives(_padded_product(maps, maps))
        series = sums.addcmul_(sums, sums, value=BEND)
        context.save_for_backward(maps, series)
        return torch.addcmul(maps, maps, series, value=SLOPE)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        maps, series = context.saved_tensors
        # The series' slope is 1 + 2 BEND s, in which the series can stand for s, as BEND² is 3e-8.
        scratch = torch.addcmul(gradient, gradient, series, value=2 * BEND)
        pulls = _fives(_padded_product(scratch, maps))
        direct = torch.addcmul(gradient, gradient, series, value=SLOPE, out=scratch)
        return direct.addcmul_(maps, pulls, value=2 * SLOPE)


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
            Normalisation(maps, squashed=True) if config.normalisation else nn.Identity()
            for maps in (first, second, third, config.unified)
        )
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def activate(self, maps: Tensor) -> Tensor:
        # Normalisation moves a value by under a thousandth, which bfloat16 would round away.
        return squash(maps.to(self.output.weight.dtype), self.config.relu)

    def convolve(self, index: int, maps: Tensor, dilation: int = 1) -> Tensor:
        layer = (self.first, self.second)[index]
        return convolve(maps, layer.weight[:, :, 0], layer.bias, dilation)

    def reduce(self, index: int, maps: Tensor, pooling: Callable[[Tensor], Tensor]) -> Tensor:
        """Activate, pool and normalise maps of (time, rows, maps)."""
        if self.config.pooling == "max":  # commutes with the activation, and leaves it less to do
            return self.norms[index](self.activate(pooling(maps)))
        return self.norms[index](pooling(self.activate(maps)))

    def pooling(self, index: int) -> Callable[[Tensor], Tensor]:
        return partial(pool, size=POOLS[index], kind=self.config.pooling)

    def section(self, index: int, maps: Tensor) -> Tensor:
        """From and to (batch, channels, time, maps), with time outermost in memory."""
        rows = self.convolve(index, maps.permute(2, 0, 1, 3).flatten(1, 2))
        rows = self.reduce(index, rows, self.pooling(index))
        return rows.unflatten(1, maps.shape[:2]).permute(1, 2, 0, 3)

    def _pairs(self, maps: Tensor) -> Tensor:
        """The first pool at a stride of one."""
        if self.config.pooling == "max":
            return running_max(maps[None], 2)[0]
        return (maps[:-1] + maps[1:]) / 2

    def slide(self, signal: Tensor, starts: Tensor, length: int) -> Tensor:
        """As `forward` on the windows at `starts`, convolving their shared samples only once."""
        convolved_length = length - self.config.first_kernel + 1
        if convolved_length % POOLS[0]:  # each window then ends in a partial pool of its own
            return self(signal[starts[:, None] + torch.arange(length, device=starts.device)])
        maps = self.reduce(0, self.convolve(0, signal[..., None]), self._pairs)  # (samples, D, 50)
        maps = self.convolve(1, maps, dilation=POOLS[0])
        kept = convolved_length // POOLS[0] - self.config.second_kernel + 1
        times = POOLS[0] * torch.arange(kept, device=starts.device)[:, None] + starts
        maps = maps.index_select(0, times.flatten()).unflatten(0, times.shape)
        maps = self.reduce(1, maps, self.pooling(1))  # (3, windows, D, 40)
        return self.classify(maps.permute(1, 2, 0, 3))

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
