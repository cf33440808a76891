"""Statistics of the motion around each frame, over spans of about 0.6, 1.8 and 5.4 seconds."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from pipeline.nn.motion import BandPowers, Gravity, vector_sensors
from pipeline.nn.relations import Relations
from pipeline.nn.shape import Shape
from pipeline.nn.spans import around, mean_of_three

FRAME_HZ = 5
FURTHEST_NEIGHBOUR = 14  # frames, which keeps the reach of three scales to about 6 s
MOST_DEVIATIONS = 1e3  # a spike counts for no more
LEAST_VARIANCE = 1e-6  # of a signal's own: what is stiller than this is equally still


class Moments(NamedTuple):
    """Of a span around each frame, as (batch, frames, signals)."""

    mean: Tensor
    variance: Tensor
    covariance: Tensor  # of each pair of a sensor's axes
    roughness: Tensor  # the mean square of the change from sample to sample
    high: Tensor
    low: Tensor


def _log(power: Tensor) -> Tensor:
    return (power + LEAST_VARIANCE).log()


class Scales(nn.Module):
    """From (batch, time, channels) to (batch, frames, features).

    A span is three of the next shorter ones. So a long span costs no more than a short one, and no
    variance is a difference of large sums, which each runtime would round in its own way.
    """

    offset: Tensor
    scale: Tensor
    pairs: Tensor

    def __init__(
        self, shape: Shape, scales: int, relations: bool = False, axes: bool = True
    ) -> None:
        """Without `axes`, a three-axis sensor gives only what no turn of its device can change."""
        super().__init__()
        self.stride, self.scales = max(1, round(shape.rate_hz / FRAME_HZ)), scales
        self.gravity = Gravity(shape.channels, shape.rate_hz)
        self.bands = BandPowers(shape.channels[:1], shape.rate_hz, self.stride)
        vectors = vector_sensors(shape.channels).values()
        pairs = [(xyz[axis - 1], xyz[axis]) for xyz in vectors for axis in range(3) if axes]
        pairs, turning = pairs or [(0, 0)], [column for xyz in vectors for column in xyz]
        self.axes = turning if axes else []
        self.columns = [n for n in range(len(shape.channels)) if axes or n not in turning]
        self.register_buffer("pairs", torch.tensor(pairs).T.contiguous(), persistent=False)
        self.register_buffer("offset", torch.zeros(len(self.columns) + self.gravity.size, 1))
        self.register_buffer("scale", torch.ones_like(self.offset))
        each_signal = 9 * scales + self.bands.size * (scales - 1)
        self.size = len(self.offset) * each_signal + len(pairs) * scales
        positions = [shape.channels[n].position for n in self.columns] + self.gravity.positions
        self.relations = Relations(positions, shape.rate_hz, self.stride) if relations else None
        self.size += self.relations.size if self.relations else 0

    def _signals(self, windows: Tensor) -> Tensor:
        signal = windows.transpose(1, 2).contiguous()
        signal = functional.pad(signal, (0, -signal.shape[2] % self.stride), mode="replicate")
        every = len(self.columns) == signal.shape[1]
        kept = [signal] if every else [signal[:, n, None] for n in self.columns]
        return torch.cat([*kept, *self.gravity(signal)], dim=1)

    def standardise(self, windows: Tensor) -> None:
        """Make the features independent of each channel's unit."""
        signals = self._signals(windows).transpose(0, 1).flatten(1).double()
        deviation, mean = torch.std_mean(signals, dim=1, keepdim=True, correction=0)
        self.offset.copy_(mean)
        self.scale.copy_(torch.where(deviation > 1e-5 * mean.abs(), deviation, 1 + mean.abs()))

    def _products(self, values: Tensor) -> Tensor:
        return values.index_select(-1, self.pairs[0]) * values.index_select(-1, self.pairs[1])

    def _of_frames(self, samples: Tensor) -> Moments:
        changes = samples - torch.cat([samples[:, :1], samples[:, :-1]], dim=1)
        frames, changes = (part.unflatten(1, (-1, self.stride)) for part in (samples, changes))
        mean = frames.mean(2)
        centred = frames - mean[:, :, None]
        spreads = (centred.square(), self._products(centred), changes.square())
        variance, covariance, roughness = (spread.mean(2) for spread in spreads)
        return Moments(mean, variance, covariance, roughness, frames.amax(2), frames.amin(2))

    def _tripled(self, span: Moments, frames: int) -> Moments:
        mean = mean_of_three(span.mean, frames)
        apart = torch.stack([span.mean, *around(span.mean, frames)]) - mean
        highs, lows = around(span.high, frames), around(span.low, frames)
        return Moments(
            mean,
            mean_of_three(span.variance, frames) + apart.square().mean(0),
            mean_of_three(span.covariance, frames) + self._products(apart).mean(0),
            mean_of_three(span.roughness, frames),
            span.high.maximum(highs[0]).maximum(highs[1]),
            span.low.minimum(lows[0]).minimum(lows[1]),
        )

    def _described(self, span: Moments, neighbour: int) -> list[Tensor]:
        spread = _log(span.variance)
        return [
            span.mean,
            spread,
            *(value - other for value in (span.mean, spread) for other in around(value, neighbour)),
            span.high,
            span.low,
            _log(span.roughness) - spread,
            span.covariance / self._products((span.variance + LEAST_VARIANCE).sqrt()),
        ]

    def from_axes(self) -> Tensor:
        """True for the features that rest on an axis of a sensor, and so on how it is worn."""
        signals = torch.zeros(1, len(self.offset), 4 * self.stride)
        signals[:, self.axes] = torch.nan  # which spreads to all that is computed from them
        return self._features(signals)[0, 0].isnan()

    def forward(self, windows: Tensor) -> Tensor:
        return self._features((self._signals(windows) - self.offset) / self.scale)

    def _features(self, signals: Tensor) -> Tensor:
        """From (batch, signals, time)."""
        signals = signals.clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        samples = signals.transpose(1, 2).contiguous()
        span, features = self._of_frames(samples), []
        powers = self.bands(signals.flatten(0, 1)[:, None]).unflatten(0, (-1, signals.shape[1]))
        powers = powers.transpose(1, 2).contiguous()  # (batch, frames, signals, bands), over 2 s
        for scale in range(self.scales):
            span = self._tripled(span, 3**scale)
            features += self._described(span, min(3 ** (scale + 1), FURTHEST_NEIGHBOUR))
            if scale:
                powers = mean_of_three(powers, 3**scale if scale > 1 else 2)
                features.append((_log(powers) - _log(powers.sum(3, keepdim=True))).flatten(2))
        if self.relations:
            features += self.relations(samples)
        return torch.cat(features, dim=2)
