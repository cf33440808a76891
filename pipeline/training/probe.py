"""Telling whether a user's model, once loaded, is the one that was saved.

Its weights are stored, but what runs them can differ: a notebook's class may be defined anew, a
file edited, or part of a module left out of its `state_dict`. So its answers to some made-up
windows are saved with it, and it must give them again.
"""

import warnings
from collections.abc import Mapping
from copy import deepcopy

import numpy as np
import torch

from pipeline.common.code_graph import is_ours
from pipeline.models.base import Model
from pipeline.training.predictor import Predictor

PROBE = "probe"  # begins the names of its arrays
BATCHES, WINDOWS = 6, 16
TOLERANCE = 1e-3  # of a probability, for another processor's rounding


def is_users(model: Model) -> bool:
    if model.held_code() or not is_ours(type(model).__module__):
        return True
    return any(map(is_users, model.parents().values()))


def _windows(batch: int, length: int, sizes: np.ndarray) -> np.ndarray:
    """Levels, waves and noise of many sizes. Saved models rest on these very numbers."""
    rng = np.random.RandomState(batch)  # whose stream, unlike a Generator's, never changes
    shape = (WINDOWS, 1, len(sizes))
    level, wave, noise = 10 ** rng.uniform(-1.5, 0.5, (3, WINDOWS, 1, 1))
    phase = rng.uniform(0, 1.5, (WINDOWS, 1, 1)) * np.arange(length)[:, None]
    windows = level * rng.normal(size=shape) + wave * np.sin(phase + rng.uniform(0, 7, shape))
    windows += noise * rng.normal(size=windows.shape)
    if batch % 2:  # some models take no negative values
        windows = np.abs(windows)
    return (windows * sizes).astype(np.float32)


def _answers(predictor: Predictor, batch: int, sizes: np.ndarray) -> np.ndarray | None:
    """A row for each window, or None if the model cannot label them."""
    length = predictor.windowing.length
    with torch.random.fork_rng([]), warnings.catch_warnings(action="ignore"):
        torch.default_generator.manual_seed(0)
        try:
            found = predictor.batch_probabilities(_windows(batch, length, sizes))
        except Exception:  # the user's code may raise anything
            return None
    if predictor.method.dense:
        found = found[:, :: max(1, length // 8)]
    return found.reshape(WINDOWS, -1)


def probe_arrays(predictor: Predictor) -> dict[str, np.ndarray]:
    """Empty for a built-in model, whose releases are tested against models that were stored."""
    if not (is_users(predictor.method.model) or predictor.method.own_features):
        return {}
    if not predictor.frontend.scale.is_cpu:  # a GPU rounds more coarsely
        predictor = deepcopy(predictor).to(torch.device("cpu"))
    power = predictor.frontend.power.numpy()
    arrays = {"sizes": (sizes := np.sqrt(np.where(power > 0, power, 1)))}
    for batch in range(BATCHES):
        first, again = (_answers(predictor, batch, sizes) for _ in range(2))
        # Answers that are drawn at random would prove nothing.
        if first is not None and again is not None and not _differing(first, again):
            arrays[str(batch)] = first
    return {f"{PROBE}.{name}": array for name, array in arrays.items()}


def _differing(then: np.ndarray, now: np.ndarray | None) -> int:
    if now is None or now.shape != then.shape:
        return WINDOWS
    return int((~np.isclose(now, then, rtol=0, atol=TOLERANCE, equal_nan=True)).any(1).sum())


def answers_as_before(predictor: Predictor, probe: Mapping[str, np.ndarray]) -> bool:
    """One window may differ, as rounding can send it down another branch of a tree."""
    saved = {batch: probe[str(batch)] for batch in range(BATCHES) if str(batch) in probe}
    return sum(_differing(a, _answers(predictor, b, probe["sizes"])) for b, a in saved.items()) < 2
