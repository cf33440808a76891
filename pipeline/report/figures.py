"""Figures that any study has."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipeline.datasets.base import Description
from pipeline.experiments.results import StudyResult
from pipeline.report.canvas import Picture, class_colours, class_legend, colours, draw
from pipeline.report.document import Figure
from pipeline.report.names import class_names, split_name
from pipeline.results.tables import Side


def label_bands(description: Description, bands: dict[str, np.ndarray]) -> Picture:
    """A coloured band for each sequence of labels."""
    palette = class_colours(len(description.classes), description.null_index)

    def paint(axes: Any) -> None:
        for row, labels in enumerate(bands.values()):
            extent = (0, len(labels) / description.rate_hz, row + 0.4, row - 0.4)
            shown = labels[None, :: max(1, len(labels) // 4000)]
            axes.imshow(palette[shown], aspect="auto", interpolation="nearest", extent=extent)
        axes.set(ylim=(len(bands) - 0.5, -0.5), xlabel="seconds")
        axes.set_yticks(range(len(bands)), list(bands))
        class_legend(axes, class_names(description), palette)

    return draw(paint, height=1.2 + 0.24 * len(bands))


def timeline(stored: StudyResult, methods: list[str]) -> Iterator[Figure]:
    if (line := stored.timeline) is None:
        return
    runs = {"truth": line.truth} | {m: line.predicted[m] for m in methods if m in line.predicted}
    bands = {name: np.repeat(*np.array(pairs).T) for name, pairs in runs.items()}
    note = (
        f"Held-out {line.unit}, under {split_name(line.protocol)} with the decoder {line.decoder}."
    )
    yield Figure("True and predicted labels", label_bands(stored.description, bands), note)


def learning_curves(curves: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    def paint(panels: Any) -> None:
        names = {"loss": "training loss", "validation_macro_f": "validation macro F"}
        for axes, (key, name) in zip(panels, names.items(), strict=True):
            for (method, curve), colour in zip(curves.items(), colours(len(curves)), strict=True):
                axes.plot(curve.step, curve[key], color=colour, label=method)
            axes.set(xlabel="step", ylabel=name)
        panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))

    if curves:
        note = "First fold and seed, under each method's least leaky split."
        yield Figure("Learning curves", draw(paint, height=2.8, ncols=2), note)


def matrix(values: np.ndarray, classes: tuple[str, ...], rows: str, columns: str) -> Picture:
    """Shares between 0 and 1, by class and class."""

    def paint(axes: Any) -> None:
        axes.imshow(values, cmap="Blues", vmin=0, vmax=1)
        axes.set_xticks(range(len(classes)), classes, rotation=40, ha="right")
        axes.set_yticks(range(len(classes)), classes)
        axes.set(xlabel=columns, ylabel=rows)
        for row, column in np.argwhere(values >= 0.005):
            share = values[row, column]
            colour = "white" if share > 0.5 else "black"
            axes.text(column, row, f"{100 * share:.0f}", ha="center", va="center", color=colour)

    side = min(9.0, 1.9 + 0.28 * len(classes) + 0.05 * max(map(len, classes)))
    return draw(paint, side + 0.4, side)


def confusion(side: Side, shares: pd.DataFrame) -> Figure:
    protocol = split_name(side.protocol)
    return Figure(
        f"Confusion matrix of {side.method}",
        matrix(shares.to_numpy(), class_names(side.run.description), "true", "predicted"),
        f"Percent of each true class, under {protocol} with the decoder {side.decoder}.",
    )
