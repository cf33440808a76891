"""Reading MATLAB files."""

from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError, unknown


def read_variables(path: Path, *names: str) -> list[np.ndarray]:
    from scipy.io import loadmat

    try:
        variables = loadmat(path)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise HarError(
            f"{path} is not a readable MATLAB file ({error}). Get a fresh copy."
        ) from None
    for name in names:
        if name not in variables:
            present = [key for key in variables if not key.startswith("__")]
            raise HarError(f"{path}: {unknown('variable', name, present)} Get a fresh copy.")
    return [variables[name] for name in names]
