"""Quicker forms of two stock layers, which together were half of the FCN's step."""

from typing import Any

import torch
from torch import Tensor, nn


class QuickDropout(nn.Dropout):
    """Takes four 16-bit draws from each random number, as the CPU's generator is slow."""

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or values.device.type != "cpu":
            return super().forward(values)
        bits = torch.empty(values.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: values.numel()].view(values.shape)
        kept = draws.float().ge_(int((self.p - 0.5) * 2**16))  # booleans are not vectorised
        return values * kept.div_(1 - self.p).to(values.dtype)


class _PairMax(torch.autograd.Function):
    """The greater of each step and the one `shift` later. A tie takes the first."""

    @staticmethod
    def forward(context: Any, maps: Tensor, shift: int) -> Tensor:
        context.save_for_backward(maps)
        context.shift = shift
        return maps[:, :-shift].maximum(maps[:, shift:])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        (maps,), shift = context.saved_tensors, context.shift
        result = torch.empty_like(maps)
        result[:, -shift:] = 0
        # A mask of the maps' own type is vectorised, where one of booleans is not.
        first = torch.ge(maps[:, :-shift], maps[:, shift:], out=result[:, :-shift]).mul_(gradient)
        result[:, shift:] += gradient - first
        return result, None


def running_max(maps: Tensor, size: int) -> Tensor:
    """Max pooling at stride 1 along axis 1, without the indices that make the stock layer slow."""
    covered = 1
    while covered < size:
        shift = min(covered, size - covered)
        maps, covered = _PairMax.apply(maps, shift), covered + shift
    return maps
