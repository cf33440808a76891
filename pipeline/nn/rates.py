"""How a learning rate changes over training."""

import math

WARM_UP = 0.05  # of the steps


def warm_cosine(step: int, steps: int) -> float:
    """The share of the full rate: it rises briefly, and falls to nothing along a cosine."""
    return min(1, (step + 1) / (WARM_UP * steps)) * (1 + math.cos(math.pi * step / steps)) / 2
