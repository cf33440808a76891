"""Spans of frames, each made of three shorter ones, so that a long one costs no more."""

import torch
from torch import Tensor


def around(values: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """Along axis 1, the values that many steps earlier and later, or as far as there are any."""
    places, last = torch.arange(values.shape[1], device=values.device), values.shape[1] - 1
    earlier, later = (places - steps).clamp(min=0), (places + steps).clamp(max=last)
    return values.index_select(1, earlier), values.index_select(1, later)


def mean_of_three(values: Tensor, steps: int) -> Tensor:
    earlier, later = around(values, steps)
    return earlier.add_(values).add_(later).div_(3)
