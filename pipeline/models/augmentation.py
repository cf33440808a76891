"""Ways to vary a batch of (batch, time, channels) that has a label for each sample."""

from collections.abc import Sequence

import numpy as np

from pipeline.datasets.base import Channel
from pipeline.models.motion import vector_sensors

Batch = tuple[np.ndarray, np.ndarray]


def reordered(
    signal: np.ndarray, labels: np.ndarray, null: int | None, rng: np.random.Generator
) -> Batch:
    """The batch's activities in a random order, so that a scripted order cannot be learnt.

    A pause between two activities is cut in its middle, which leaves their edges as they were.
    """
    length, flat = labels.shape[1], labels.ravel()
    begins = np.diff(flat, prepend=flat[0] - 1) != 0
    begins[::length] = True
    edges = np.append(np.flatnonzero(begins), len(flat))
    pause = flat[edges[:-1]] == null
    inner = edges % length != 0
    between = inner[1:-1] & ~pause[:-1] & ~pause[1:]
    middles = (edges[:-1] + edges[1:])[pause & inner[:-1] & inner[1:]] // 2
    cuts = np.unique(np.concatenate([edges[~inner], edges[1:-1][between], middles]))
    pieces = rng.permutation(len(cuts) - 1)
    order = np.concatenate([np.arange(cuts[piece], cuts[piece + 1]) for piece in pieces])
    return signal.reshape(len(flat), -1)[order].reshape(signal.shape), flat[order].reshape(
        -1, length
    )


def warped(signal: np.ndarray, labels: np.ndarray, most: float, rng: np.random.Generator) -> Batch:
    """Each example up to `most` times faster or slower. A faster one runs on into the next."""
    count, length = labels.shape
    speeds = most ** rng.uniform(-1, 1, (count, 1))
    places = np.arange(count)[:, None] * length + speeds * np.arange(length)
    before, share = places.astype(int), (places % 1).astype(np.float32)[..., None]
    flat = signal.reshape(count * length, -1)
    first, second = (flat.take(before + step, axis=0, mode="wrap") for step in (0, 1))
    return first + share * (second - first), labels.take(places.round().astype(int), mode="wrap")


def rotated(
    signal: np.ndarray, channels: Sequence[Channel], degrees: float, rng: np.random.Generator
) -> np.ndarray:
    """As if each device were worn askew, by a normal angle of `degrees` about each axis."""
    from scipy.spatial.transform import Rotation

    signal, turns = signal.copy(), {}
    for (position, _), columns in vector_sensors(channels).items():
        if position not in turns:
            angles = rng.normal(0, degrees, (len(signal), 3))
            turns[position] = Rotation.from_rotvec(angles, degrees=True).as_matrix()
        signal[..., columns] = signal[..., columns] @ turns[position].astype(np.float32)
    return signal


def amplified(signal: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
    """Motion up to `most` times stronger or weaker, about a mean that keeps gravity as it is."""
    mean = signal.mean(1, keepdims=True)
    gains = most ** rng.uniform(-1, 1, (len(signal), 1, 1))
    return mean + (signal - mean) * gains.astype(np.float32)
