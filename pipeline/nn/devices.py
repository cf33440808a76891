"""Moving arrays to the device that a network is on, and its precision there."""

import warnings

import numpy as np
import torch
from torch import Tensor


def as_tensor(array: np.ndarray) -> Tensor:
    """The same memory, for reading. Arrays that Ray shares between workers are read-only."""
    if array.flags.writeable:
        return torch.from_numpy(array)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return torch.from_numpy(array)


def upload(array: np.ndarray, device: torch.device) -> Tensor:
    """A copy from pinned memory joins the GPU's queue, where any other waits for it to empty."""
    tensor = as_tensor(array)
    return (tensor.pin_memory() if device.type == "cuda" else tensor).to(device, non_blocking=True)


def without_autocast(values: Tensor) -> torch.autocast:
    """On their device. Any other than a GPU, such as `meta`, counts as the CPU."""
    return torch.autocast("cuda" if values.is_cuda else "cpu", enabled=False)
