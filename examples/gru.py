"""A model of your own. In params.yaml, under any study's `methods`:

gru:
  model: examples/gru.py:Gru
  hidden: 32
"""

from pydantic import PositiveInt
from torch import Tensor, nn

from pipeline.models.base import Network, Shape


class Gru(Network):
    citation = "Cho et al. 2014"

    hidden: PositiveInt = 32  # each field is a key in params.yaml, which a sweep can search

    def build(self, shape: Shape) -> nn.Module:
        return GruModule(len(shape.channels), self.hidden, shape.classes)


class GruModule(nn.Module):
    def __init__(self, channels: int, hidden: int, classes: int) -> None:
        super().__init__()
        self.recurrent = nn.GRU(channels, hidden, batch_first=True)
        self.output = nn.Linear(hidden, classes)

    def forward(self, windows: Tensor) -> Tensor:
        states, _ = self.recurrent(windows)  # (batch, time, hidden)
        return self.output(states.mean(1))
