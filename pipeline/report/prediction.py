"""A prediction as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from pipeline.common.files import atomic_file
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.inference.days import Stay
from pipeline.inference.prediction import Prediction
from pipeline.inference.wear import NOT_WORN
from pipeline.report.canvas import class_colours, class_legend, draw
from pipeline.report.figures import label_bands

MOST_DAYS = 100


def write_timeline(path: Path, prediction: Prediction, description: Description) -> None:
    order = np.argsort(prediction.seconds, kind="stable")
    seconds, points = prediction.seconds[order], 4000
    span = max(seconds[-1] - seconds[0], 1 / description.rate_hz)
    grid = np.linspace(seconds[0], seconds[-1], points)
    nearest = np.searchsorted(seconds, grid).clip(max=len(seconds) - 1)
    in_gap = seconds[nearest] - grid > max(1, 2 * span / points)
    band = np.where(in_gap, UNLABELLED, prediction.codes[order[nearest]])
    with atomic_file(path) as scratch:
        scaled = description.model_copy(
            update={"rate_hz": points / span, "classes": prediction.classes}
        )
        scratch.write_bytes(label_bands(scaled, {"predicted": band}).png)


def write_days(path: Path, stays: list[Stay], description: Description) -> None:
    """The days one under another, each minute in the colour of its commonest label."""
    labels = tuple(dict.fromkeys([*description.classes, NOT_WORN]))
    days = sorted({(stay.subject, stay.day) for stay in stays})[:MOST_DAYS]
    rows, seconds = (
        {day: row for row, day in enumerate(days)},
        np.zeros((len(days), 1440, len(labels))),
    )
    for stay in (stay for stay in stays if (stay.subject, stay.day) in rows):
        first, last = int(stay.hour * 60), int(np.ceil(stay.hour * 60 + stay.seconds / 60 - 1e-6))
        row, label = rows[stay.subject, stay.day], labels.index(stay.label)
        seconds[row, first : max(last, first + 1), label] += min(60, stay.seconds)
    palette = class_colours(len(labels), description.null_index)
    palette[labels.index(NOT_WORN)] = 0.25
    picture = palette[np.where(seconds.any(2), seconds.argmax(2), UNLABELLED)]

    def paint(axes: Any) -> None:
        axes.imshow(picture, aspect="auto", interpolation="nearest", extent=(0, 24, len(days), 0))
        axes.hlines(range(1, len(days)), 0, 24, color="white", linewidth=3)
        axes.set(xlabel="hour of the day (white: no data)", xticks=range(0, 25, 3))
        axes.set_yticks(np.arange(len(days)) + 0.5, [" ".join(day).strip() for day in days])
        class_legend(axes, labels, palette)

    with atomic_file(path) as scratch:
        scratch.write_bytes(draw(paint, height=1.3 + 0.3 * len(days)).png)
