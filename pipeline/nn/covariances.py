"""How a device's channels vary together, now and a moment later."""

import numpy as np

from pipeline.datasets.base import Description
from pipeline.nn.motion import sensors
from pipeline.nn.relations import devices

LAG_SECONDS = (0, 0.05, 0.15)
SHRINKAGE = 0.01


def log_covariances(windows: np.ndarray, description: Description) -> np.ndarray:
    """For each window, the upper triangle of the matrix logarithm of each device's covariance.

    The logarithm gives faint motion a say, such as the sway that tells standing from sitting.
    """
    motion, length = windows - windows.mean(1, keepdims=True), windows.shape[1]
    for columns in sensors(description.channels).values():
        motion[..., columns] /= motion[..., columns].std() or 1
    lags = np.unique([min(round(s * description.rate_hz), length // 2) for s in LAG_SECONDS])
    parts = []
    for columns in devices([channel.position for channel in description.channels]):
        lagged = np.dstack([motion[:, lag : lag + length - lags[-1], columns] for lag in lags])
        values, vectors = np.linalg.eigh(lagged.transpose(0, 2, 1) @ lagged / length)
        logs = np.log(values.clip(min=0) + SHRINKAGE * np.abs(values).mean(1, keepdims=True) + 1e-9)
        matrices = (vectors * logs[:, None]) @ vectors.transpose(0, 2, 1)
        parts.append(matrices[:, *np.triu_indices(lagged.shape[2])])
    return np.hstack(parts)
