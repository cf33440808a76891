"""DeepConvLSTM: convolutions along each channel, then recurrent layers."""

from pydantic import Field, PositiveInt
from torch import Tensor, nn

from pipeline.models.base import Network, Shape, convolved


class DeepConvLstm(Network):
    citation = "Ordóñez and Roggen 2016"

    convolutions: PositiveInt = 4
    maps: PositiveInt = 64
    kernel: PositiveInt = 5
    recurrent_layers: PositiveInt = 2
    hidden: PositiveInt = 128
    dropout: float = Field(0.5, ge=0, lt=1)

    def check(self, shape: Shape) -> None:
        length = shape.length
        for _ in range(self.convolutions):
            length = convolved(length, self.kernel, "kernel")

    def build(self, shape: Shape) -> nn.Module:
        return DeepConvLstmModule(self, shape)


class DeepConvLstmModule(nn.Module):
    def __init__(self, config: DeepConvLstm, shape: Shape) -> None:
        super().__init__()
        self.convolutions = nn.Sequential()
        for layer in range(config.convolutions):
            convolution = nn.Conv2d(config.maps if layer else 1, config.maps, (config.kernel, 1))
            nn.init.orthogonal_(convolution.weight, gain=nn.init.calculate_gain("relu"))
            self.convolutions.extend([convolution, nn.ReLU()])
        self.dropout = nn.Dropout(config.dropout)
        self.lstm = nn.LSTM(
            len(shape.channels) * config.maps,
            config.hidden,
            config.recurrent_layers,
            batch_first=True,
            dropout=config.dropout if config.recurrent_layers > 1 else 0,
        )
        self.output = nn.Linear(config.hidden, shape.classes)

    def forward(self, windows: Tensor) -> Tensor:
        maps = self.convolutions(windows[:, None])  # (batch, 64, time - 16, D)
        states, _ = self.lstm(self.dropout(maps.permute(0, 2, 3, 1).flatten(2)))
        return self.output(self.dropout(states[:, -1]))
