"""What a careful researcher would write: stock layers in channels-last memory, fused Adam and a
DataLoader, in the precision that our own code would use.

The tests hold our fast paths equal to these, in outputs and in gradients.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader, TensorDataset

from pipeline.models.base import Shape
from pipeline.nn.motion import BandPowers, Gravity  # no library has these
from pipeline.training.hardware import Hardware


def yang(channels: int, length: int, classes: int) -> nn.Module:
    def norm() -> nn.Module:
        return nn.LocalResponseNorm(5, alpha=5 * 2e-4, beta=0.75, k=1)

    def section(inputs: int, maps: int, kernel: tuple[int, int], pool: int) -> list[nn.Module]:
        pooling = [nn.MaxPool2d((1, pool), ceil_mode=True)] if pool > 1 else []
        return [nn.Conv2d(inputs, maps, kernel), nn.Tanh(), nn.ReLU(), *pooling, norm()]

    left = -(-(-(-(length - 4) // 2) - 4) // 3)
    return nn.Sequential(
        AsImage(),
        *section(1, 50, (1, 5), 2),
        *section(50, 40, (1, 5), 3),
        *section(40, 20, (1, left), 1),
        *section(20, 400, (channels, 1), 1),
        nn.Flatten(),
        nn.Linear(400, classes),
    )


class AsImage(nn.Module):
    def forward(self, windows: Tensor) -> Tensor:
        return windows.transpose(1, 2)[:, None].contiguous()  # (batch, 1, channels, time)


class Ha(nn.Module):
    """For accelerometer rows followed by gyroscope rows, and windows of 60."""

    def __init__(
        self, variant: str, acc: int, gyro: int, classes: int, kernels: tuple[int, int] = (3, 5)
    ) -> None:
        super().__init__()
        self.variant, self.acc, self.gyro = variant, acc, gyro
        rows, pool = (1, 1) if variant == "1d" else (3, 2)
        groups = {"pf": 2, "pff": 3}.get(variant, 1)
        self.first = nn.ModuleList(
            nn.Conv2d(1, 48 // groups, (rows, kernels[0])) for _ in range(groups)
        )
        self.rest = nn.Sequential(
            nn.ReLU(),
            nn.MaxPool2d((pool, 3), (pool, 2), ceil_mode=True),
            nn.Conv2d(48, 64, (rows, kernels[1])),
            nn.ReLU(),
            nn.MaxPool2d((pool, 3), (pool, 3), ceil_mode=True),
            nn.Flatten(),
            nn.LazyLinear(512),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(512, classes),
        )
        self(torch.zeros(1, 60, acc + gyro))

    def forward(self, windows: Tensor) -> Tensor:
        image = AsImage()(windows)
        if self.variant == "1d":
            return self.rest(self.first[0](image))
        acc, gyro = image.split([self.acc, self.gyro], dim=2)
        acc = functional.pad(acc, (0, 0, 0, 2))
        maps = []
        if self.variant != "2d":
            maps.append(functional.pad(self.first[0](acc), (0, 0, 0, self.gyro)))
            gyro_maps = self.first[1](functional.pad(gyro, (0, 0, 2, 0)))
            maps.append(functional.pad(gyro_maps, (0, 0, self.acc, 0)))
        if self.variant != "pf":
            maps.append(self.first[-1](torch.cat([acc, gyro], dim=2)))
        return self.rest(torch.cat(maps, dim=1))


def fcn(channels: int, classes: int) -> nn.Module:
    """Gives logits of (batch, classes, time)."""
    blocks: list[nn.Module] = []
    for inputs in (1, 32, 32, 32, 32, 32):
        blocks += [nn.Conv2d(inputs, 32, 3, padding=1), nn.ReLU()]
        blocks += [nn.ZeroPad2d((1, 2, 0, 0)), nn.MaxPool2d((1, 4), 1)]
    output = nn.Conv2d(32, classes, (channels, 1))
    return nn.Sequential(AsImage(), *blocks, nn.Dropout(0.5), output, nn.Flatten(2))


class Dilated(nn.Module):
    """Gives logits of (batch, classes, time)."""

    def __init__(self, shape: Shape, dropout: float = 0.1, input_dropout: float = 0.3) -> None:
        super().__init__()
        self.stride = stride = round(shape.rate_hz / 10)
        self.input_dropout = input_dropout
        self.gravity = Gravity(shape.channels, shape.rate_hz)
        self.bands = BandPowers(shape.channels, shape.rate_hz, stride)
        inputs = len(shape.channels) + self.gravity.size
        self.scale = nn.BatchNorm1d(inputs, affine=False, momentum=0.02)
        self.stem = nn.Sequential(
            nn.Conv2d(inputs, 64, (1, 4 * stride + 1), (1, stride), (0, 2 * stride), bias=False),
            nn.BatchNorm2d(64),
            nn.ReLU(),
        )
        self.band_stem = nn.Sequential(
            nn.BatchNorm2d(self.bands.size, affine=False, momentum=0.02),
            nn.Conv2d(self.bands.size, 64, 1),
        )
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(64, 64, (1, 3), padding=(0, 2**n), dilation=(1, 2**n), bias=False),
                nn.BatchNorm2d(64),
                nn.ReLU(),
                nn.Dropout(dropout),
                nn.Conv2d(64, 64, 1),
            )
            for n in range(5)
        )
        self.output = nn.Sequential(nn.BatchNorm2d(64), nn.ReLU(), nn.Conv2d(64, shape.classes, 1))

    def sometimes_hidden(self, image: Tensor) -> Tensor:
        kept = torch.rand(len(image), 1, 1, 1) >= self.input_dropout
        return image * kept if self.training else image

    def forward(self, signal: Tensor) -> Tensor:
        signal = signal.transpose(1, 2).contiguous()
        image = self.scale(torch.cat([signal, *self.gravity(signal)], 1)).clamp(-6, 6)[:, :, None]
        axes = signal.shape[1]
        maps = self.stem(torch.cat([self.sometimes_hidden(image[:, :axes]), image[:, axes:]], 1))
        bands = (self.bands(signal) + 1e-6).log()[:, None].permute(0, 3, 1, 2)
        maps = maps + self.sometimes_hidden(self.band_stem(bands))
        for block in self.blocks:
            maps = maps + block(maps)
        logits = functional.pad(self.output(maps)[:, :, 0].float(), (0, 1), mode="replicate")
        samples = (logits.shape[2] - 1) * self.stride + 1
        logits = functional.interpolate(logits, samples, mode="linear", align_corners=True)
        return logits[..., : signal.shape[2]]


def _autocast(precision: str) -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=Hardware.cpu(precision).reduced)


def train(
    module: nn.Module,
    windows: Tensor,
    labels: Tensor,
    batch_size: int,
    steps: int,
    rate: float,
    precision: str = "auto",
    augment: nn.Module | None = None,
) -> None:
    loader = DataLoader(TensorDataset(windows, labels), batch_size, shuffle=True, drop_last=True)
    module.to(memory_format=torch.channels_last).train()
    optimiser = torch.optim.Adam(module.parameters(), rate, fused=True)
    while steps:
        for batch, targets in loader:
            if augment is not None:
                batch, targets = augment(batch, targets)
            optimiser.zero_grad()
            with _autocast(precision):
                loss = functional.cross_entropy(module(batch), targets)
            loss.backward()
            optimiser.step()
            if not (steps := steps - 1):
                break


@torch.no_grad()
def predict(module: nn.Module, windows: Tensor) -> Tensor:
    """In float32, as we label."""
    module.to(memory_format=torch.channels_last).eval()
    return torch.cat([module(batch).softmax(1) for batch in windows.split(256)])


def pretrain(inputs: Tensor, layers: int, width: int, steps: int, precision: str = "auto") -> None:
    with _autocast(precision):
        for layer in range(layers):
            weight = 0.01 * torch.randn(inputs.shape[1], width)
            visible_bias, hidden_bias = torch.zeros(inputs.shape[1]), torch.zeros(width)
            for _ in range(steps):
                visible = inputs[torch.randint(len(inputs), (75,))]
                hidden = (visible @ weight + hidden_bias).sigmoid()
                dreamt = hidden.bernoulli() @ weight.T + visible_bias
                dreamt = dreamt.sigmoid() if layer else dreamt
                again = (dreamt @ weight + hidden_bias).sigmoid()
                weight += 0.001 * (visible.T @ hidden - dreamt.T @ again) / 75
                visible_bias += 0.001 * (visible - dreamt).mean(0)
                hidden_bias += 0.001 * (hidden - again).mean(0)
            if layer < layers - 1:
                inputs = (inputs @ weight + hidden_bias).sigmoid()
