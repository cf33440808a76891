"""From raw windows to a model's input: features, then scaling fitted on training windows."""

from typing import Any

import torch
from torch import Tensor, nn

from pipeline.datasets.size_check import TrainingSizes
from pipeline.datasets.sizes import Size, epochs_of, sizes_of
from pipeline.models.base import Shape
from pipeline.training.method import Method
from pipeline.windows.data import Windows

WINDOWS_TO_FIT = 20_000


class Frontend(nn.Module):
    offset: Tensor
    scale: Tensor
    gain: Tensor | None  # to the units of a model that it started from, if those differ
    power: Tensor  # these two describe the raw training data, and show a wrong unit
    sizes: Tensor

    def __init__(self, method: Method, shape: Shape) -> None:
        super().__init__()
        self.features = method.extractor()
        self.scaling, self._shape = method.scaling, shape
        # Raw samples are scaled by channel; any other feature is scaled on its own.
        size = (1 if method.features == "raw" else shape.length, len(shape.channels))
        self.register_buffer("offset", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))
        self.register_buffer("power", torch.zeros(len(shape.channels)))
        self.register_buffer("sizes", torch.zeros(len(shape.channels), len(Size._fields)))
        self.register_buffer("gain", None)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        state.setdefault(f"{prefix}sizes", self.sizes)  # which earlier releases did not store
        if f"{prefix}gain" in state:
            self.gain = torch.empty_like(self.power)
        super()._load_from_state_dict(state, prefix, *others)

    @property
    def trained(self) -> TrainingSizes:
        return TrainingSizes(
            self._shape.channels, self.power.cpu().numpy(), self.sizes.cpu().numpy()
        )

    def forward(self, windows: Tensor) -> Tensor:
        windows = windows if self.gain is None else windows * self.gain
        return (self.features(windows) - self.offset) / self.scale

    def fit(self, train: Windows) -> None:
        middles = train.signal[train.thinned(WINDOWS_TO_FIT).starts + train.length // 2]
        self.power.copy_(torch.from_numpy(middles).square().mean(0))
        epochs = epochs_of(train.signal, self._shape.rate_hz, train.spans)
        for sensor, size in sizes_of(epochs, self._shape.channels).items():
            self.sizes[list(sensor.columns)] = torch.tensor(size)
        if self.scaling == "none":
            return
        count, total, squares = 0, torch.zeros(()), torch.zeros(())
        low, high = torch.tensor(torch.inf), torch.tensor(-torch.inf)
        for batch in train.thinned(WINDOWS_TO_FIT).batches():
            values = self.features(torch.from_numpy(batch)).reshape(-1, *self.scale.shape).double()
            count += len(values)
            total, squares = total + values.sum(0), squares + values.square().sum(0)
            low, high = low.minimum(values.amin(0)), high.maximum(values.amax(0))
        offset, scale = low, high - low
        if self.scaling == "standard":
            offset = total / count
            scale = (squares / count - offset.square()).clamp(min=0).sqrt()
        self.offset.copy_(offset)
        # A constant feature is left unscaled, so that rounding noise is not blown up.
        self.scale.copy_(torch.where(scale > 1e-6 * offset.abs().clamp(min=1e-3), scale, 1.0))
