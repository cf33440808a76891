"""The shape of a motion, apart from its strength: what moves with what, and what moves first.

Movements of equal strength in opposite directions, such as turning an arm in and turning it out,
differ in little else.
"""

from collections.abc import Sequence
from itertools import combinations

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.nn.spans import around, mean_of_three

SLOPE_SECONDS = 0.05  # to each side
MOST_TOGETHER = 18  # signals of one device with three sensors; pairs grow with the square of this
MOST_DEVIATIONS = 30  # a spike counts for no more
LEAST_VARIANCE, LEAST_SLOPE_VARIANCE = 1e-4, 1e-5  # what is stiller has no shape


def devices(positions: Sequence[str]) -> list[list[int]]:
    together = [
        [n for n, position in enumerate(positions) if position == p]
        for p in dict.fromkeys(positions)
    ]
    return [
        group[n : n + MOST_TOGETHER]
        for group in together
        for n in range(0, len(group), MOST_TOGETHER)
    ]


def _tamed(values: Tensor) -> Tensor:
    return values.sign() * values.abs().log1p()


class Relations(nn.Module):
    """From standardised (batch, time, signals) to parts of (batch, frames, features).

    Over 9 frames and over 27: each signal's skew, its slope's skew and its flatness; and for each
    pair of one device's signals, their correlation and which of them leads.
    """

    order: Tensor
    pairs: Tensor
    cells: Tensor

    def __init__(self, positions: Sequence[str], rate_hz: float, stride: int) -> None:
        super().__init__()
        self.stride, self.slope = stride, max(1, round(SLOPE_SECONDS * rate_hz))
        together = devices(positions)
        self.counts = [len(group) for group in together]
        pairs, cells, signal, cell = [], [], 0, 0
        for count in self.counts:
            for i, j in list(combinations(range(count), 2)) or [(0, 0)]:
                pairs.append((signal + i, signal + j))
                cells.append((cell + i * count + j, cell + j * count + i))
            signal, cell = signal + count, cell + count**2
        indices = {
            "order": torch.tensor([n for group in together for n in group]),
            "pairs": torch.tensor(pairs).T.contiguous(),
            "cells": torch.tensor(cells).T.contiguous(),  # where each pair is in `_products`
        }
        for name, index in indices.items():
            self.register_buffer(name, index, persistent=False)
        self.size = 2 * (3 * len(positions) + 2 * len(pairs))

    def _frames(self, samples: Tensor) -> Tensor:
        return samples.unflatten(1, (-1, self.stride))

    def _products(self, first: Tensor, second: Tensor) -> Tensor:
        """Each frame's sums of products, for every two signals of a device."""
        split = zip(first.split(self.counts, 3), second.split(self.counts, 3), strict=True)
        return torch.cat([(a.transpose(2, 3) @ b).flatten(2) for a, b in split], dim=2)

    def _sums(self, signals: Tensor) -> list[Tensor]:
        """Of each frame, about a level that follows the signal over some three seconds."""
        level = self._frames(signals).mean(2)
        for steps in (1, 3, 4):
            level = mean_of_three(level, steps)
        level = functional.interpolate(level.transpose(1, 2), signals.shape[1], mode="linear")
        motion = signals - level.transpose(1, 2)
        earlier, later = around(motion, self.slope)
        motion, slope = self._frames(motion), self._frames(later - earlier)
        power, slope_power = motion.square(), slope.square()
        singles = (power, slope_power, power * motion, slope_power * slope, motion.abs())
        alike, turning = self._products(motion, motion), self._products(motion, slope)
        return [
            *(single.sum(2) for single in singles),
            _columns(alike, self.cells[0]),
            _columns(turning, self.cells[0]) - _columns(turning, self.cells[1]),
        ]

    def _described(self, moments: Sequence[Tensor]) -> list[Tensor]:
        power, slope_power, cube, slope_cube, size, alike, turning = moments
        spread = (power + LEAST_VARIANCE).sqrt()
        slope_spread = (slope_power + LEAST_SLOPE_VARIANCE).sqrt()
        first, second = (_columns(spread, side) for side in self.pairs)
        first_slope, second_slope = (_columns(slope_spread, side) for side in self.pairs)
        return [
            _tamed(cube / spread**3),
            _tamed(slope_cube / slope_spread**3),
            size / spread,
            alike / (first * second),
            turning / (first * second_slope + second * first_slope),
        ]

    def forward(self, signals: Tensor) -> list[Tensor]:
        signals = _columns(signals, self.order).clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        sums = self._sums(signals)
        short = mean_of_three(mean_of_three(torch.cat(sums, 2) / self.stride, 1), 3)
        spans, sizes = (short, mean_of_three(short, 9)), [summed.shape[2] for summed in sums]
        return [part for span in spans for part in self._described(span.split(sizes, 2))]


def _columns(values: Tensor, index: Tensor) -> Tensor:
    return values.flatten(0, 1).index_select(1, index).unflatten(0, (-1, values.shape[1]))
