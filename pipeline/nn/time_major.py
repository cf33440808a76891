"""Layers on maps of (time, rows, maps), where each step in time is one block of memory.

Shifts and pools along time are then whole-block operations, which a CPU vectorises.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def _image(maps: Tensor) -> Tensor:
    return maps[None].permute(0, 3, 1, 2)


def _along_time(
    layer: Callable[..., Tensor],
    maps: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    dilation: int,
    padding: int,
) -> Tensor:
    kernel = weight[..., None].clone(memory_format=torch.channels_last)
    image = layer(_image(maps), kernel, bias, padding=(padding, 0), dilation=(dilation, 1))
    return image.permute(0, 2, 3, 1)[0]


class _Convolution(torch.autograd.Function):
    """The weights' gradient is a product for each tap, in about half of oneDNN's time."""

    @staticmethod
    def forward(context: Any, maps: Tensor, weight: Tensor, bias: Any, *spacing: int) -> Tensor:
        context.save_for_backward(maps, weight)
        context.spacing = spacing
        return _along_time(functional.conv2d, maps, weight, bias, *spacing)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        (maps, weight), gradient = context.saved_tensors, gradient.contiguous()
        (dilation, padding), taps = context.spacing, []
        for shift in (tap * dilation - padding for tap in range(weight.shape[2])):
            first = max(0, -shift)
            last = max(first, min(len(gradient), len(maps) - shift))
            seen = maps[first + shift : last + shift]
            taps.append(gradient[first:last].flatten(0, 1).T @ seen.flatten(0, 1))
        inputs = _along_time(functional.conv_transpose2d, gradient, weight, None, dilation, padding)
        bias = gradient.sum((0, 1)) if context.needs_input_grad[2] else None
        return inputs, torch.stack(taps, 1).transpose(1, 2), bias, None, None


def convolve(
    maps: Tensor, weight: Tensor, bias: Tensor | None, dilation: int = 1, padding: int = 0
) -> Tensor:
    """Along time, with weights of (maps out, maps in, taps)."""
    if maps.shape[2] == dilation == 1 and not padding and bias is not None:
        # Too thin for a convolution's kernels. The bias rides on a column of ones.
        patches = functional.pad(maps[..., 0].unfold(0, weight.shape[2], 1), (0, 1), value=1)
        return patches @ torch.cat([weight[:, 0].T, bias[None]])
    if maps.is_cpu and torch.is_grad_enabled() and not torch.is_autocast_enabled("cpu"):
        return _Convolution.apply(maps.contiguous(), weight, bias, dilation, padding)
    return _along_time(functional.conv2d, maps, weight, bias, dilation, padding)


class _MaxPool(torch.autograd.Function):
    """Over axis 1 of (pools, size, ...), without indices. A tie takes the first."""

    @staticmethod
    def forward(context: Any, maps: Tensor) -> Tensor:
        best = maps[:, 0].maximum(maps[:, -1])
        for step in range(1, maps.shape[1] - 1):
            best = best.maximum(maps[:, step])
        context.save_for_backward(maps, best)
        return best

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        maps, best = context.saved_tensors
        result = torch.empty_like(maps)
        if maps.shape[1] == 1:
            return result.copy_(gradient[:, None])
        for step in range(maps.shape[1] - 1):
            taken = torch.ge(maps[:, step], best, out=result[:, step]).mul_(gradient)
            gradient = torch.sub(gradient, taken, out=result[:, -1])
        return result


def pool(maps: Tensor, size: int, kind: str) -> Tensor:
    """The `max` or `mean` of each `size` steps. A last partial pool counts."""

    def pooled(part: Tensor, size: int) -> Tensor:
        pools = part.unflatten(0, (-1, size))
        return _MaxPool.apply(pools) if kind == "max" else pools.mean(1)

    whole, rest = divmod(len(maps), size)
    if not whole or not rest:
        return pooled(maps, rest or size)
    first, last = maps.split([whole * size, rest])
    return torch.cat([pooled(first, size), pooled(last, rest)])


class _Squash(torch.autograd.Function):
    """tanh, after a ReLU if asked. It goes by way of the sigmoid, in a third of the time."""

    @staticmethod
    def forward(context: Any, maps: Tensor, relu: bool) -> Tensor:
        result = (2 * maps).sigmoid_()
        torch.add(result.new_full((), -1), result, alpha=2, out=result)
        context.save_for_backward(result.relu_() if relu else result)
        context.relu = relu
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        (result,) = context.saved_tensors
        gradient = torch.ops.aten.tanh_backward(gradient, result)
        if context.relu:
            torch.ops.aten.threshold_backward.grad_input(gradient, result, 0, grad_input=gradient)
        return gradient, None


def squash(maps: Tensor, relu: bool) -> Tensor:
    if maps.is_cpu:
        return _Squash.apply(maps, relu)
    return (maps.relu() if relu else maps).tanh()
