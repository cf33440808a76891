"""Windows that are already cut, laid end to end. Each stays a recording of its own."""

import numpy as np


def is_cut(array: np.ndarray) -> bool:
    """It has three axes, or its entries are matrices of several lengths."""
    if array.dtype.kind == "O":
        return all(
            entry.ndim in (1, 2) and entry.dtype.kind in "fiu" for entry in array.flat
        ) and any(entry.ndim == 2 for entry in array.flat)
    return array.ndim == 3 and array.dtype.kind in "fiu"


def end_to_end(array: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A row for each sample, and the size of each window. The shorter axis is the channels."""
    if array.dtype.kind == "O":
        windows = [np.atleast_2d(window) for window in array]
        if len({window.shape[1] for window in windows}) > 1:
            windows = [window.T for window in windows]
        return np.concatenate(windows), np.array([len(window) for window in windows])
    array = np.moveaxis(array, array.shape.index(count), 0)
    array = array.swapaxes(1, 2) if array.shape[2] > array.shape[1] else array
    return array.reshape(-1, array.shape[2]), np.full(count, array.shape[1])


def per_sample(
    values: np.ndarray, role: str, samples: int, sizes: np.ndarray | None
) -> np.ndarray | None:
    """From one value for all, for each window or for each sample, or a column for each class."""
    if values.dtype.kind == "O":
        values = np.concatenate([np.ravel(entry) for entry in values])
    if not values.ndim:
        return np.repeat(values, samples)
    if values.size == samples:
        return values.ravel()
    if role == "label" and values.ndim == 2 and values.dtype.kind in "biuf":
        values = np.where(values.any(1), values.argmax(1).astype(str), "")
    if values.ndim > 1 or role == "time":
        return None
    return values if sizes is None else np.repeat(values, sizes)
