"""A prediction as a picture."""

from pathlib import Path

import numpy as np

from pipeline.datasets.base import UNLABELLED, Description
from pipeline.files import atomic_file
from pipeline.inference.files import Prediction
from pipeline.report.figures import label_bands


def write_timeline(path: Path, prediction: Prediction, description: Description) -> None:
    order = np.argsort(prediction.seconds, kind="stable")
    seconds, points = prediction.seconds[order], 4000
    span = max(seconds[-1] - seconds[0], 1 / description.rate_hz)
    grid = np.linspace(seconds[0], seconds[-1], points)
    nearest = np.searchsorted(seconds, grid).clip(max=len(seconds) - 1)
    in_gap = seconds[nearest] - grid > max(1, 2 * span / points)
    band = np.where(in_gap, UNLABELLED, prediction.codes[order[nearest]])
    with atomic_file(path) as scratch:
        scaled = description.model_copy(update={"rate_hz": points / span})
        scratch.write_bytes(label_bands(scaled, {"predicted": band}))
