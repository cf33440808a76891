"""Quicker forms of stock layers, for a CPU."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


class QuickDropout(nn.Dropout):
    """Takes four 16-bit draws from each random number, as the CPU's generator is slow."""

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or values.device.type != "cpu":
            return super().forward(values)
        bits = torch.empty(values.numel() // 4 + 1, dtype=torch.int64).random_(-(2**63), None)
        draws = bits.view(torch.int16)[: values.numel()].view(values.shape)
        kept = draws.float().ge_(int((self.p - 0.5) * 2**16))  # booleans are not vectorised
        return values * kept.div_(1 - self.p).to(values.dtype)


def linear(rows: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """To label, it goes by way of oneDNN, whose products take half of MKL's time on AMD's CPUs."""
    if torch.is_grad_enabled() or not rows.is_cpu or torch.compiler.is_exporting():
        return functional.linear(rows, weight, bias)
    image = rows.reshape(1, 1, -1, rows.shape[-1]).permute(0, 3, 1, 2)
    # Dilation changes nothing here, but without it torch would hand this back to MKL.
    image = functional.conv2d(image, weight[..., None, None], bias, dilation=2)
    return image.permute(0, 2, 3, 1).reshape(*rows.shape[:-1], len(weight))


class QuickLinear(nn.Linear):
    def forward(self, rows: Tensor) -> Tensor:
        return linear(rows, self.weight, self.bias)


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


class _PaddedRelu(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, maps: Tensor, before: int, after: int) -> Tensor:
        context.save_for_backward(maps)
        context.inner = inner = slice(before, before + maps.shape[1])
        padded = maps.new_empty(len(maps), inner.stop + after, *maps.shape[2:])
        padded[:, :before], padded[:, inner.stop :] = 0, 0
        torch.clamp_min(maps, 0, out=padded[:, inner])
        return padded

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        (maps,) = context.saved_tensors
        return torch.ops.aten.threshold_backward(gradient[:, context.inner], maps, 0), None, None


def padded_relu(maps: Tensor, before: int, after: int) -> Tensor:
    """ReLU, then zeros along axis 1 of four. In training it is one pass each way, and not two."""
    if maps.requires_grad and not torch.compiler.is_exporting():
        return _PaddedRelu.apply(maps, before, after)
    return functional.pad(maps.relu(), (0, 0, 0, 0, before, after))


def running_max(maps: Tensor, size: int) -> Tensor:
    """Max pooling at stride 1 along axis 1, without the indices that make the stock layer slow."""
    covered = 1
    while covered < size:
        shift = min(covered, size - covered)
        maps, covered = _PairMax.apply(maps, shift), covered + shift
    return maps
