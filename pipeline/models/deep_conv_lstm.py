"""DeepConvLSTM: convolutions along each channel, then recurrent layers."""

from typing import Any

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from pipeline.common.config import merged
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Network, Shape, convolved
from pipeline.nn.quick_layers import QuickDropout


class DeepConvLstm(Network):
    """Convolutions along each channel, then LSTM layers."""

    citation = "Ordóñez and Roggen 2016"
    cuda_graph = True

    convolutions: PositiveInt = 4
    """The number of convolutional layers."""
    maps: PositiveInt = 64
    """The feature maps of each convolution."""
    kernel: PositiveInt = 5
    """Each convolution's length along time."""
    stride: PositiveInt = 1
    """The stride of every second convolution. The paper's is 1."""
    recurrent_layers: PositiveInt = 2
    """The number of LSTM layers."""
    hidden: PositiveInt = 128
    """The units in each LSTM layer."""
    dropout: float = Field(0.5, ge=0, lt=1)
    """The share of units that are dropped in training."""

    def space(self, data: Description) -> dict[str, Any]:
        more = {"hidden": ranges.around(self.hidden, 0.5, 1.25), "dropout": ranges.linear(0.1, 0.5)}
        if self.stride == 1 and self.convolutions <= 4:  # or kernels may outgrow a short window
            more["kernel"] = ranges.odd(3, 7)
        return merged(super().space(data), more | ranges.learning_rate(0.0007, 0.003))

    @property
    def strides(self) -> list[int]:
        return [self.stride if layer % 2 else 1 for layer in range(self.convolutions)]

    def check(self, shape: Shape) -> None:
        length = shape.length
        for stride in self.strides:
            length = -(-convolved(length, self.kernel, "kernel") // stride)

    def build(self, shape: Shape) -> nn.Module:
        return DeepConvLstmModule(self, shape)


class DeepConvLstmModule(nn.Module):
    def __init__(self, config: DeepConvLstm, shape: Shape) -> None:
        super().__init__()
        self.convolutions = nn.Sequential()
        for layer, stride in enumerate(config.strides):
            inputs = config.maps if layer else 1
            convolution = nn.Conv2d(inputs, config.maps, (config.kernel, 1), (stride, 1))
            self.convolutions.extend([convolution, nn.ReLU()])
        self.dropout = QuickDropout(config.dropout)
        self.lstm = nn.LSTM(
            len(shape.channels) * config.maps,
            config.hidden,
            config.recurrent_layers,
            batch_first=True,
            dropout=config.dropout if config.recurrent_layers > 1 else 0,
        )
        self.output = nn.Linear(config.hidden, shape.classes)
        self._initialise()
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    @torch.no_grad()
    def _initialise(self) -> None:
        """Orthogonal weights throughout, as in the paper, and biases that do not drown the signal.

        From torch's defaults, so little of the input reaches the logits that learning stalls.
        """
        for name, parameter in self.named_parameters():
            if "bias" in name:
                parameter.zero_()
                if "bias_ih" in name:
                    parameter.chunk(4)[1].fill_(1)  # the forget gate starts mostly open
            elif name.startswith("lstm"):
                for gate in parameter.chunk(4):
                    nn.init.orthogonal_(gate)
            else:
                rectified = name.startswith("convolutions")
                nn.init.orthogonal_(parameter, gain=2**0.5 if rectified else 1)

    def forward(self, windows: Tensor) -> Tensor:
        maps = self.convolutions(windows[:, None])  # (batch, maps, steps, D)
        states, _ = self.lstm(self.dropout(maps.permute(0, 2, 3, 1).flatten(2)))
        return self.output(self.dropout(states[:, -1]))
