"""What a model's input and output look like."""

from dataclasses import dataclass

from pipeline.datasets.base import Channel


@dataclass(frozen=True)
class Shape:
    """One input of (length, channels), after features, and the number of classes."""

    length: int
    channels: tuple[Channel, ...]
    classes: int
    rate_hz: float

    @property
    def size(self) -> int:
        return self.length * len(self.channels)
