"""A pretrained encoder as a network: its inputs converted, and a linear head on its outputs."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.common.config import SettingError, listed
from pipeline.datasets.base import Channel, columns_named
from pipeline.datasets.resampling import filtered
from pipeline.datasets.units import factor, unit_of
from pipeline.nn.devices import without_autocast
from pipeline.nn.motion import sensors

IMPULSES = 512  # resampled at once
MOST_REMEMBERED = 2**26  # values, beyond those that a fit was given
LEAST_VARIANCE = 1e-6


def _devices(channels: Sequence[Channel]) -> dict[str, list[int]]:
    positions = [channel.position for channel in channels]
    return {place: [n for n, p in enumerate(positions) if p == place] for place in positions}


def _named_on_each_device(channels: Sequence[Channel], names: list[str]) -> list[list[int]]:
    groups = []
    for position, columns in _devices(channels).items():
        bare = [
            channels[n].model_copy(update={"name": channels[n].name.removeprefix(f"{position}_")})
            for n in columns
        ]
        try:
            groups.append([columns[n] for n in columns_named(bare, names, "channels")])
        except SettingError:  # this device lacks one
            continue
    return groups or [columns_named(channels, names, "channels")]


def channel_groups(
    channels: Sequence[Channel], wanted: int | Sequence[str] | None
) -> list[list[int]]:
    """The columns of each run of the encoder."""
    every = list(range(len(channels)))
    if not isinstance(wanted, int | None):
        groups = _named_on_each_device(channels, list(listed(wanted)))
        if len({len(group) for group in groups}) > 1:
            raise SettingError("channels", "the devices have different numbers of these channels.")
        return groups
    for parts in ([[n] for n in every], sensors(channels).values(), _devices(channels).values()):
        if groups := [part for part in parts if len(part) == wanted]:
            return groups
    if wanted not in (None, len(every)):
        raise SettingError(
            "channels",
            f"the encoder takes {wanted} channels, and no sensor or device has that many. The "
            f"data has {', '.join(channel.name for channel in channels)}.",
        )
    return [every]


def unit_factors(channels: Sequence[Channel], units: Mapping[str, str]) -> list[float]:
    """What each channel is multiplied by. `units` is by modality."""
    if units and not any(channel.modality in units for channel in channels):
        raise SettingError(
            "units",
            f"the encoder takes {' or '.join(units)}, and none of "
            f"{', '.join(channel.name for channel in channels)} is known to be that.",
        )
    factors = []
    for channel in channels:
        given = unit_of(channel)
        wanted = units.get(channel.modality, given)
        if (ratio := 1.0 if wanted == given else factor(given, wanted)) is None:
            raise SettingError(
                "units",
                f"the encoder takes {wanted}, and {channel.name} is in "
                f"{given or 'no stated unit'}. Give the dataset its `units`.",
            )
        factors.append(ratio)
    return factors


def resampling_matrix(before: int, after: int, ratio: Fraction) -> Tensor:
    """Of (after, before). As a matrix, the filter runs on any device and exports."""
    impulses = (
        np.eye(before, min(IMPULSES, before - first), -first, np.float32)
        for first in range(0, before, IMPULSES)
    )
    responses = np.hstack([filtered(some, ratio)[0] for some in impulses])
    return torch.from_numpy(responses[np.arange(after).clip(max=len(responses) - 1)])


class Converting(nn.Module):
    """Raw windows to the encoder's features of each group of channels, side by side."""

    columns: Tensor
    factors: Tensor
    matrix: Tensor | None

    def __init__(
        self,
        encoder: nn.Module,
        groups: list[list[int]],
        factors: list[float],
        matrix: Tensor | None,
    ) -> None:
        super().__init__()
        self.encoder, self._sizes = encoder, (len(groups), len(groups[0]))
        self.register_buffer("columns", torch.tensor(groups).flatten(), persistent=False)
        self.register_buffer("matrix", matrix, persistent=False)
        # Saved, as `init_from` brings the data to the saved model's units before this.
        self.register_buffer("factors", torch.tensor(factors))

    def forward(self, windows: Tensor) -> Tensor:
        with without_autocast(windows):
            given = windows.index_select(2, self.columns) * self.factors
            given = given if self.matrix is None else self.matrix @ given
        given = given.unflatten(2, self._sizes).transpose(1, 2).flatten(0, 1).contiguous()
        return self.encoder(given).reshape(windows.shape[0], -1).float()


class KnownOutputs(nn.Module):
    """A frozen encoder's features, by a hash of the window, so that none can be another's."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: dict[bytes, np.ndarray] = {}
        self.room: float = MOST_REMEMBERED

    def forward(self, windows: Tensor, encode: Callable[[Tensor], Tensor]) -> Tensor:
        values = windows.cpu().contiguous().numpy()
        keys = [hashlib.sha256(window).digest() for window in values]
        new = {key: n for n, key in enumerate(keys) if key not in self._rows}
        found = {}
        if new:
            rows = encode(windows[list(new.values())]).cpu().numpy()
            found = dict(zip(new, rows, strict=True))
            self.room -= rows.size
            if self.room >= 0:
                self._rows |= found
        rows = np.stack([found[key] if key in found else self._rows[key] for key in keys])
        return torch.from_numpy(rows).to(windows.device)

    def state_dict(self, *_: Any, **__: Any) -> Any:
        keys = np.array([np.frombuffer(key, np.uint8) for key in self._rows])
        rows = np.array(list(self._rows.values()))
        return {"keys": torch.from_numpy(keys), "rows": torch.from_numpy(rows)}

    def load_state_dict(self, state_dict: Mapping[str, Any], *_: Any, **__: Any) -> Any:
        keys, rows = (state_dict[name].numpy() for name in ("keys", "rows"))
        self._rows = dict(zip(map(bytes, keys), rows, strict=True))

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it is large, and no row ever changes


class Encoded(nn.Module):
    """A linear head on standardised features."""

    offset: Tensor
    scale: Tensor

    def __init__(
        self, body: Converting, example: Tensor, classes: int, frozen: bool, levels: bool
    ) -> None:
        super().__init__()
        self.body, self.frozen, self._levels = body.eval(), frozen, levels
        self._known: list[KnownOutputs] = []  # in a list, to stay out of the `state_dict`
        if frozen:
            body.requires_grad_(False)
        with torch.no_grad():
            width = self.features(example).shape[1]
        self._level_count = 2 * example.shape[2] if levels else 0
        self.register_buffer("offset", torch.zeros(width))
        self.register_buffer("scale", torch.ones(width))
        self.head = nn.Linear(width, classes)
        # A random head's first gradients would undo some of the pretraining.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.train()

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        self.body.train(mode and not self.frozen)
        return self

    def look_up_in(self, known: KnownOutputs | None) -> None:
        self._known = [] if known is None else [known]

    def features(self, windows: Tensor) -> Tensor:
        if self.frozen:  # in float32, so that stored features equal those of a saved model
            with without_autocast(windows):
                found = self._known[0](windows, self.body) if self._known else self.body(windows)
        else:
            found = self.body(windows)
        if not self._levels:
            return found
        means = windows.mean(1, keepdim=True)
        spreads = ((windows - means).square().mean(1) + LEAST_VARIANCE).log()
        return torch.cat([found, means[:, 0], spreads], 1)

    @torch.no_grad()
    def standardise(self, batches: Iterable[Tensor]) -> None:
        features = torch.cat([self.eval().features(batch) for batch in batches])
        variance = features.var(0, correction=0)
        # A feature that hardly varies here must not be blown up where it does.
        scale = (variance + 0.01 * variance.median() + LEAST_VARIANCE**2).sqrt()
        self.offset.copy_(features.mean(0))
        self.scale.copy_(torch.where(variance > 0, scale, 1.0))
        if count := self._level_count:  # the few levels weigh as much as all the other features
            self.scale[-count:] *= (count / (len(scale) - count)) ** 0.5

    def forward(self, windows: Tensor) -> Tensor:
        return self.head((self.features(windows) - self.offset) / self.scale)
