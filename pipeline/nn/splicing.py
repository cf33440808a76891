"""Activities in a new order that a body could follow, though no script chose it."""

import numpy as np
import torch

from pipeline.datasets.base import Description
from pipeline.nn.augmentation import Batch, Reorder

EDGE_SECONDS = 0.3
CANDIDATES = 16  # so few that a piece's true successor, its best match, is seldom among them


def spliced(
    signal: np.ndarray, labels: np.ndarray, data: Description, rng: np.random.Generator
) -> Batch:
    """Examples of (batch, time, channels), cut between activities and joined anew.

    Each piece is followed by one that begins in about the posture in which it ends. A random order
    would jump from lying to standing, and so teach a model to ignore what surrounds a change of
    posture. Only a piece's own samples choose its neighbours, so they tell nothing of a script.
    """
    samples = signal.reshape(-1, signal.shape[2])
    starts = np.flatnonzero(Reorder(data.null_index).cuts(torch.from_numpy(labels)).numpy())
    stops = np.append(starts[1:], len(samples))
    edge = np.arange(max(1, round(EDGE_SECONDS * data.rate_hz)))
    inward = np.minimum(edge, (stops - starts - 1)[:, None])
    columns = [c for c, channel in enumerate(data.channels) if channel.modality == "acc"]
    heads, tails = (
        samples[places].mean(1)[:, columns or slice(None)]
        for places in (starts[:, None] + inward, stops[:, None] - 1 - inward)
    )
    if not columns:  # accelerometers share a unit, but other sensors need not
        spread = np.where(heads.std(0) > 0, heads.std(0), 1)
        heads, tails = heads / spread, tails / spread
    order = _chained(heads, tails, rng)
    places = np.concatenate([np.arange(starts[piece], stops[piece]) for piece in order.tolist()])
    return samples[places].reshape(signal.shape), labels.ravel()[places].reshape(labels.shape)


def _chained(heads: np.ndarray, tails: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Every piece once, each the best match of a few that are drawn from those left."""
    order = rng.permutation(len(heads))
    for place in range(1, len(order)):
        drawn = rng.integers(place, len(order), CANDIDATES)
        gaps = np.square(heads[order[drawn]] - tails[order[place - 1]]).sum(1)
        best = drawn[gaps.argmin()]
        order[[place, best]] = order[[best, place]]
    return order
