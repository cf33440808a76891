"""What three-axis sensors say about motion, whichever way they are worn."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import compress

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.datasets.base import Channel
from pipeline.nn.devices import without_autocast
from pipeline.nn.quick_layers import linear

VECTORS = ("acc", "gyro", "mag")
SPECTRUM_SECONDS = 2.0
FRAME_VALUES = 2**17  # at once on a CPU, so that frames and their spectra stay in its cache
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


def _dot(first: Tensor, second: Tensor) -> Tensor:
    """Over axis 0, of three."""
    return (first[0] * second[0]).addcmul_(first[1], second[1]).addcmul_(first[2], second[2])


def _length(vector: Tensor) -> Tensor:
    return _dot(vector, vector).sqrt()


def _running_mean(signal: Tensor, size: int) -> Tensor:
    """Along the last axis, from sums over powers of two."""
    steps, parts = signal.shape[-1] - size + 1, []
    for bit in range(size.bit_length()):
        if bit:
            signal = signal[..., : -(1 << bit - 1)] + signal[..., 1 << bit - 1 :]
        if size >> bit & 1:
            parts.append(signal.narrow(-1, size % (1 << bit), steps))
    return reduce(torch.add, parts) / size


class Gravity(nn.Module):
    """Each vector's length and, on a device that feels gravity, its parts along and across it."""

    columns: Tensor
    felt: Tensor
    accelerometers: Tensor
    is_accelerometer: Tensor

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        super().__init__()
        self.vectors = vector_sensors(channels)
        names = list(self.vectors)
        self.feels = [(place, "acc") in names for place, _ in names]
        parts = zip(names, self.feels, strict=True)
        self.positions = [place for (place, _), feels in parts for _ in range(3 if feels else 1)]
        self.size = len(self.positions)
        self.reach = max(1, round(rate_hz / 2))
        felt = list(compress(names, self.feels))
        # On the device, as a list that is used as an index is copied there at every step.
        indices = {
            "columns": [vector[axis] for axis in range(3) for vector in self.vectors.values()],
            "felt": [names.index(name) for name in felt],
            "accelerometers": [names.index((place, "acc")) for place, _ in felt],
            "is_accelerometer": [kind == "acc" for _, kind in felt],
        }
        for name, index in indices.items():
            self.register_buffer(name, torch.tensor(index, dtype=torch.long), persistent=False)

    def forward(self, signal: Tensor) -> list[Tensor]:
        """From (batch, channels, time) to parts of (batch, 1, time), sensor by sensor."""
        if not self.vectors:
            return []
        vectors = signal.transpose(0, 1).index_select(0, self.columns).unflatten(0, (3, -1))
        split = iter(self._split(vectors) if any(self.feels) else ())
        parts = []
        for length, feels in zip(_length(vectors).unbind(), self.feels, strict=True):
            parts += [length, *(next(split) if feels else ())]
        return [part[:, None] for part in parts]

    def _split(self, vectors: Tensor) -> Iterable[tuple[Tensor, Tensor]]:
        """Motion along gravity and across it, from vectors of (3, sensors, batch, time)."""
        padded = _padded(vectors.index_select(1, self.accelerometers).flatten(0, 1), self.reach)
        gravity = _running_mean(padded, 2 * self.reach + 1).unflatten(0, (3, -1))
        down = gravity / (_length(gravity) + 1e-6)
        motion = vectors.index_select(1, self.felt) - gravity * self.is_accelerometer[:, None, None]
        along = _dot(motion, down)
        return zip(along.unbind(), _length(motion - along * down).unbind(), strict=True)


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
        in_sensor = [np.isin(range(len(channels)), sensor) for sensor in sensors(channels).values()]
        self.size = len(in_sensor) * len(in_band)
        matrices = {"basis": basis / length, "in_band": in_band, "in_sensor": np.array(in_sensor)}
        for name, matrix in matrices.items():
            self.register_buffer(name, torch.from_numpy(matrix).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        """From (batch, channels, time) to (batch, frames, sensors × bands)."""
        # In bfloat16, gravity's rounding would outweigh the motion of a still sensor.
        with without_autocast(signal):
            return self._of_sensors(signal)

    def _of_sensors(self, signal: Tensor) -> Tensor:
        frames = _padded(signal, self.reach).unfold(2, 2 * self.reach + 1, self.stride)
        if signal.is_cpu and not torch.compiler.is_exporting():
            pieces = frames.split(max(1, FRAME_VALUES // math.prod(frames.shape[1:])))
            powers = torch.cat([self._powers(piece) for piece in pieces])
        else:
            powers = self._powers(frames)  # (batch, channels, frames, bands)
        if self.in_sensor.numel() > 1:  # on CUDA, a product with a lone 1 needs a C compiler
            powers = (self.in_sensor @ powers.flatten(2)).unflatten(2, powers.shape[2:])
        return powers.transpose(1, 2).flatten(2)

    def _powers(self, frames: Tensor) -> Tensor:
        spectra = linear(frames.contiguous(), self.basis)
        return functional.linear(spectra * spectra, self.in_band)
