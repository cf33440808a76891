"""Ways to vary a batch of (batch, time, channels) and its labels, of samples or of windows.

The modules work on any device, and no shape in them depends on a value, so a GPU never reports
back. The functions at the end do the same to numpy arrays.
"""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.datasets.base import Channel
from pipeline.nn.motion import vector_sensors

Batch = tuple[np.ndarray, np.ndarray]


def _factors(most: float, signal: Tensor) -> Tensor:
    """One for each example, between 1 / `most` and `most`."""
    reach = math.log(most)
    return torch.empty(len(signal), 1, device=signal.device).uniform_(-reach, reach).exp()


def _taken(values: Tensor, places: Tensor) -> Tensor:
    """The samples at `places` of the examples laid end to end."""
    return values.flatten(0, 1).index_select(0, places.flatten()).view(values.shape)


class Reorder(nn.Module):
    """The batch's activities in a random order, so that a scripted order cannot be learnt.

    It needs a label for each sample.
    A pause between two activities is cut in its middle, which leaves their edges as they were.
    """

    def __init__(self, null: int | None) -> None:
        super().__init__()
        self.null = null

    def cuts(self, labels: Tensor) -> Tensor:
        """True at the first sample of each piece."""
        length = labels.shape[1]
        time = torch.arange(length, device=labels.device)
        begins = (labels != labels.roll(1, 1)) | (time == 0)
        if self.null is None:
            return begins
        start = (time * begins).cummax(1).values
        stop = torch.where(begins.roll(-1, 1), time + 1, length).flip(1).cummin(1).values.flip(1)
        pause = labels == self.null
        middle = pause & (start > 0) & (stop < length) & (time == (start + stop) // 2)
        return (time == 0) | middle | (begins & ~pause & ~pause.roll(1, 1))

    def forward(self, signal: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        piece = self.cuts(labels).flatten().cumsum(0) - 1
        ranks = torch.randint(2**31 - 1, piece.shape, dtype=torch.int32, device=piece.device)
        order = ranks.index_select(0, piece).argsort(stable=True)
        return _taken(signal, order), _taken(labels, order)


class Warp(nn.Module):
    """Each example up to `most` times faster or slower.

    A faster one runs on into the next. A window that has a single label turns back at its end.
    """

    def __init__(self, most: float) -> None:
        super().__init__()
        self.most = most

    def forward(self, signal: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        total, length, dense = signal.shape[:2].numel(), signal.shape[1], labels.ndim > 1
        times = _factors(self.most, signal) * torch.arange(length, device=signal.device)
        if not dense:
            last = max(1, length - 1)
            times = last - (last - times % (2 * last)).abs()
        before = torch.arange(0, total, length, device=signal.device)[:, None] + times.long()
        share = times.frac()
        first, second = (_taken(signal, (before + step) % total) for step in (0, 1))
        if dense:
            labels = _taken(labels, (before + (share > 0.5)) % total)
        return first.lerp_(second, share[..., None].to(signal.dtype)), labels


class Rotate(nn.Module):
    """As if each device were worn askew, by a normal angle of `degrees` about each axis."""

    layout: Tensor

    def __init__(self, channels: Sequence[Channel], degrees: float) -> None:
        super().__init__()
        vectors = vector_sensors(channels)
        positions = list(dict.fromkeys(position for position, _ in vectors))
        self.positions, self.radians = len(positions), math.radians(degrees)
        # Where each entry of the matrix over all channels lies among: 0, 1, the 3 × 3 turns.
        layout = np.eye(len(channels), dtype=np.int64)
        for (position, _), columns in vectors.items():
            first = 2 + 9 * positions.index(position)
            layout[np.ix_(columns, columns)] = first + np.arange(9).reshape(3, 3)
        self.register_buffer("layout", torch.from_numpy(layout), persistent=False)

    def forward(self, signal: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        if not self.positions:
            return signal, labels
        angles = self.radians * torch.randn(len(signal), self.positions, 3, device=signal.device)
        constants = torch.arange(2.0, device=signal.device).expand(len(signal), 2)
        entries = torch.cat([constants, turns(angles).flatten(1)], dim=1).to(signal.dtype)
        return signal @ entries[:, self.layout], labels


def turns(angles: Tensor) -> Tensor:
    """Rotation vectors of (..., 3) as matrices of (..., 3, 3), by Rodrigues' formula."""
    angle = angles.norm(dim=-1)[..., None, None]
    x, y, z = angles.unbind(-1)
    zero = torch.zeros_like(x)
    cross = torch.stack([zero, -z, y, z, zero, -x, -y, x, zero], -1).unflatten(-1, (3, 3))
    first, second = (angle / math.pi).sinc(), (angle / math.tau).sinc().square() / 2
    return torch.eye(3, device=angles.device) + first * cross + second * (cross @ cross)


class Amplify(nn.Module):
    """Motion up to `most` times stronger or weaker, about a mean that keeps gravity as it is."""

    def __init__(self, most: float) -> None:
        super().__init__()
        self.most = most

    def forward(self, signal: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        mean = signal.mean(1, keepdim=True)
        return torch.addcmul(mean, signal - mean, _factors(self.most, signal)[..., None]), labels


class Chain(nn.ModuleList):
    def forward(self, signal: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        for vary in self:
            signal, labels = vary(signal, labels)
        return signal, labels


def in_numpy(
    vary: nn.Module, signal: np.ndarray, labels: np.ndarray, rng: np.random.Generator
) -> Batch:
    """Its draws follow `rng` alone, and leave torch's as they were."""
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(int(rng.integers(2**62)))
        varied, relabelled = vary(torch.from_numpy(signal.copy()), torch.from_numpy(labels.copy()))
    return varied.numpy(), relabelled.numpy()


def reordered(
    signal: np.ndarray, labels: np.ndarray, null: int | None, rng: np.random.Generator
) -> Batch:
    return in_numpy(Reorder(null), signal, labels, rng)


def warped(signal: np.ndarray, labels: np.ndarray, most: float, rng: np.random.Generator) -> Batch:
    return in_numpy(Warp(most), signal, labels, rng)


def rotated(
    signal: np.ndarray, channels: Sequence[Channel], degrees: float, rng: np.random.Generator
) -> np.ndarray:
    return in_numpy(Rotate(channels, degrees), signal, np.empty(0), rng)[0]


def amplified(signal: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
    return in_numpy(Amplify(most), signal, np.empty(0), rng)[0]
