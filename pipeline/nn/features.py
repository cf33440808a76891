"""Features of windows. Each maps (batch, time, channels) to (batch, features, channels)."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.config import SettingError
from pipeline.common.own_code import OwnFunction


class Spectrum(nn.Module):
    """The magnitude of each channel's Fourier transform.

    A matrix product is as fast as an FFT at these lengths, and exports to any runtime.
    """

    basis: Tensor

    def __init__(self, length: int, two_sided: bool = False) -> None:
        super().__init__()
        bins = np.arange(length if two_sided else length // 2 + 1)
        angles = 2 * np.pi * (np.outer(np.arange(length), bins) % length) / length
        basis = np.concatenate([np.cos(angles), np.sin(angles)], axis=1)
        self.register_buffer("basis", torch.from_numpy(basis).float(), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        real, imaginary = (windows.transpose(1, 2) @ self.basis).chunk(2, dim=2)
        return (real.square() + imaginary.square()).sqrt().transpose(1, 2)


class Mean(nn.Module):
    def forward(self, windows: Tensor) -> Tensor:
        return windows.mean(1, keepdim=True)


class MeanVariance(nn.Module):
    def forward(self, windows: Tensor) -> Tensor:
        mean = windows.mean(1, keepdim=True)
        return torch.cat([mean, (windows - mean).square().mean(1, keepdim=True)], dim=1)


def _sorted(windows: Tensor) -> Tensor:
    """Along time. NumPy's sort is vectorised, and so ten times as fast on a CPU."""
    plain = windows.is_cpu and windows.dtype == torch.float32 and not windows.requires_grad
    if plain and not torch.compiler.is_exporting():
        return torch.from_numpy(np.sort(windows.numpy(), axis=1))
    return windows.sort(dim=1).values


class Statistics(nn.Module):
    """Moments, quantiles, roughness, correlation with the next channel, and band energies."""

    BANDS = 8
    bands: Tensor
    ranks: Tensor

    def __init__(self, length: int) -> None:
        super().__init__()
        self.spectrum = Spectrum(length)
        ranks = [round(share * (length - 1)) for share in (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)]
        self.register_buffer("ranks", torch.tensor(ranks), persistent=False)
        bins = np.arange(length // 2 + 1)
        # Bands widen with frequency, as most motion is slow. Bin 0 holds only rounding noise.
        edges = 1 + np.linspace(0, 1, self.BANDS + 1) ** 2 * (len(bins) - 1)
        bands = (edges[:-1, None] <= bins) & (bins < edges[1:, None])
        self.register_buffer("bands", torch.from_numpy(bands).float(), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        mean = windows.mean(1, keepdim=True)
        centred = windows - mean
        deviation = centred.square().mean(1, keepdim=True).sqrt()
        standard = centred / (deviation + 1e-6)
        parts = [
            mean,
            deviation,
            centred.abs().mean(1, keepdim=True),
            _sorted(windows)[:, self.ranks],
            windows.diff(dim=1).abs().sum(1, keepdim=True) / windows.shape[1],
            (standard * standard.roll(1, dims=2)).mean(1, keepdim=True),
            (self.bands @ self.spectrum(centred).square() + 1e-6).log(),
        ]
        return torch.cat(parts, dim=1)


class OwnFeatures(nn.Module):
    """A user's function of an array of windows. Flat features are laid out by channel."""

    def __init__(self, function: OwnFunction) -> None:
        super().__init__()
        self.function = function

    def forward(self, windows: Tensor) -> Tensor:
        given, (count, _, channels) = windows.detach().float().cpu().numpy().copy(), windows.shape
        try:
            values = np.array(self.function.call(given), np.float32, ndmin=1)
            if len(values) != count or not values.size or not np.isfinite(values).all():
                raise ValueError(f"it gave the shape {values.shape}, or what is not finite")
        except Exception as error:  # the user's code may raise anything
            raise SettingError(
                "features",
                f"{self.function.name} must take (windows, samples, channels), here {given.shape}, "
                f"and give each window a row of finite numbers. {type(error).__name__}: {error}",
            ) from error
        flat = torch.from_numpy(values.reshape(count, -1)).to(windows.device)
        return nn.functional.pad(flat, (0, -flat.shape[1] % channels)).reshape(count, -1, channels)


# Each takes the window's length.
FEATURES: dict[str, Callable[[int], nn.Module]] = {
    "raw": lambda length: nn.Identity(),
    "spectrum": Spectrum,
    "two_sided_spectrum": lambda length: Spectrum(length, two_sided=True),
    "mean": lambda length: Mean(),
    "mean_variance": lambda length: MeanVariance(),
    "statistics": Statistics,
}
