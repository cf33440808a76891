"""A signal that a program hands to a model."""

import numpy as np

from pipeline.datasets.base import Description
from pipeline.errors import HarError
from pipeline.scratch import blocks


def checked_signal(signal: np.ndarray, description: Description) -> np.ndarray:
    signal = np.asarray(signal, np.float32)
    names = [channel.name for channel in description.channels]
    if signal.ndim != 2 or signal.shape[1] != len(names):
        raise HarError(f"Expected a row of {', '.join(names)} for each sample, not {signal.shape}.")
    for rows in (rows for rows in blocks(len(signal)) if not np.isfinite(signal[rows]).all()):
        row, column = np.argwhere(~np.isfinite(signal[rows]))[0] + [rows.start, 0]
        raise HarError(f"Sample {row} has no finite value for '{names[column]}'. Fill it in.")
    return signal
