"""Sitting, walking and running, as a sensor that feels gravity records them."""

import numpy as np
import pandas as pd

from pipeline import api

RATE, G = 20, 9.80665
VIGOUR = {"sit": 0.02, "walk": 0.3, "run": 1.0}  # in g, and a third of the rotation in rad/s
NAMES = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
WINDOW = {"length": 20, "step": 10}
FOREST = {"model": "forest", "features": "mean_variance"}


def recorded(*activities, seconds=20, acc=1.0, gyro=1.0, gravity=1.0, seed=0):
    """In g and rad/s, times `acc` and `gyro`; and its labels."""
    labels = np.repeat(activities or list(VIGOUR), seconds * RATE)
    phase = 2 * np.pi * 2 * np.arange(len(labels))[:, None] / RATE + np.arange(6)
    waves = np.sin(phase) + 0.2 * np.random.default_rng(seed).standard_normal(phase.shape)
    signal = pd.Series(labels).map(VIGOUR).to_numpy()[:, None] * waves * [1, 1, 1, 3, 3, 3]
    signal[:, :3] += gravity * np.array([0.0, -0.6, 0.8])
    return signal * np.repeat([acc, gyro], 3), labels


def frame(signal, acc="", gyro=""):
    units = [f" ({unit})" if unit else "" for unit in (acc, gyro) for _ in "xyz"]
    return pd.DataFrame(signal, columns=[a + b for a, b in zip(NAMES, units, strict=True)])


def dataset(keys=None, channels=NAMES, **sizes):
    signals, labels = zip(*(recorded(seed=seed, **sizes) for seed in (1, 2)), strict=True)
    return api.dataset(
        signals, labels, ["ann", "bob"], rate_hz=RATE, channels=channels, **keys or {}
    )


def fitted(keys=None, **sizes):
    return api.fit(FOREST, dataset(keys, **sizes), window=WINDOW)
