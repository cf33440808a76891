"""What three-axis sensors say about motion, whichever way they are worn."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.datasets.base import Channel

VECTORS = ("acc", "gyro", "mag")
SPECTRUM_SECONDS = 2.0
BAND_EDGES_HZ = (0.4, 1.25, 2.25, 3.25, 5.25, 8.25, 16)


def sensors(channels: Sequence[Channel]) -> dict[tuple[str, str], list[int]]:
    """The columns of each position and modality."""
    columns = defaultdict(list)
    for column, channel in enumerate(channels):
        columns[channel.position, channel.modality].append(column)
    return dict(columns)


def vector_sensors(channels: Sequence[Channel]) -> dict[tuple[str, str], list[int]]:
    return {k: v for k, v in sensors(channels).items() if len(v) == 3 and k[1] in VECTORS}


def _padded(signal: Tensor, reach: int) -> Tensor:
    return functional.pad(signal, (reach, reach), mode="replicate")


def _length(vector: Tensor) -> Tensor:
    return vector.square().sum(1, keepdim=True).sqrt()


def _axes(signal: Tensor, columns: list[int]) -> Tensor:
    """Indexing with the list would copy it to the device at every step."""
    return torch.stack([signal[:, column] for column in columns], dim=1)


class Gravity(nn.Module):
    """Each vector's length and, on a device that feels gravity, its parts along and across it."""

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        super().__init__()
        self.vectors = vector_sensors(channels)
        self.size = sum(3 if (place, "acc") in self.vectors else 1 for place, _ in self.vectors)
        self.reach = max(1, round(rate_hz / 2))

    def forward(self, signal: Tensor) -> list[Tensor]:
        gravity = {
            place: functional.avg_pool1d(
                _padded(_axes(signal, own), self.reach), 2 * self.reach + 1, 1
            )
            for (place, kind), own in self.vectors.items()
            if kind == "acc"
        }
        parts = []
        for (place, kind), columns in self.vectors.items():
            vector = _axes(signal, columns)  # (batch, 3, time)
            parts.append(_length(vector))
            if place in gravity:
                down = gravity[place] / (_length(gravity[place]) + 1e-6)
                motion = vector - gravity[place] if kind == "acc" else vector
                along = (motion * down).sum(1, keepdim=True)
                parts += [along, _length(motion - along * down)]
        return parts


class BandPowers(nn.Module):
    """Each sensor's power in a few bands, summed over its axes, at every `stride` samples."""

    basis: Tensor
    in_band: Tensor
    in_sensor: Tensor

    def __init__(self, channels: Sequence[Channel], rate_hz: float, stride: int) -> None:
        super().__init__()
        self.reach, self.stride = max(2, round(SPECTRUM_SECONDS * rate_hz / 2)), stride
        length = 2 * self.reach + 1
        hertz = np.arange(1, self.reach + 1) * rate_hz / length
        hertz = hertz[hertz < BAND_EDGES_HZ[-1]]
        angles = 2 * np.pi * np.outer(hertz, np.arange(length)) / rate_hz
        taper = np.hanning(length + 2)[1:-1]
        basis = np.concatenate([np.cos(angles), np.sin(angles)]) * taper
        basis -= np.outer(basis.sum(1), taper / taper.sum())  # blind to a constant, such as gravity
        bands = np.digitize(np.tile(hertz, 2), BAND_EDGES_HZ)
        in_band = np.unique(bands)[:, None] == bands
        in_sensor = [np.isin(range(len(channels)), own) for own in sensors(channels).values()]
        self.size = len(in_sensor) * len(in_band)
        matrices = {"basis": basis / length, "in_band": in_band, "in_sensor": np.array(in_sensor)}
        for name, matrix in matrices.items():
            self.register_buffer(name, torch.from_numpy(matrix).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        """From (batch, channels, time) to (batch, frames, sensors × bands)."""
        frames = _padded(signal, self.reach).unfold(2, 2 * self.reach + 1, self.stride)
        spectra = functional.linear(frames.contiguous(), self.basis)
        powers = functional.linear(spectra * spectra, self.in_band)  # (batch, D, frames, bands)
        powers = (self.in_sensor @ powers.flatten(2)).unflatten(2, powers.shape[2:])
        return powers.transpose(1, 2).flatten(2)
