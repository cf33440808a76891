"""The papers' own figures, drawn from our results. Each is left out if its numbers are."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipeline.experiments.results import StudyResult
from pipeline.report.canvas import draw
from pipeline.report.cells import provenance
from pipeline.report.document import Figure
from pipeline.report.figures import matrix
from pipeline.report.names import class_name, class_names, split_name
from pipeline.results.tables import StudyTables


def feature_maps(result: StudyResult) -> Iterator[Figure]:
    if (exhibit := result.exhibits.get("feature_maps")) is None:
        return
    activations = np.array(exhibit["activations"])

    def paint(panels: Any) -> None:
        for row, maps in enumerate(activations):
            for column, axes in enumerate(panels[row]):
                axes.imshow(maps[column], aspect="auto", vmin=0, vmax=maps.max() or 1)
                axes.set(xticks=[], yticks=[])
                panels[0, column].set_title(
                    class_names(result.description)[exhibit["classes"][column]]
                )
            panels[row, 0].set_ylabel(
                f"map {exhibit['maps'][row]}\n{exhibit['explained'][row]:.0%}"
            )

    rows, columns = activations.shape[:2]
    yield Figure(
        f"The most discriminative first-layer maps of {exhibit['method']}",
        draw(paint, height=0.4 + 0.8 * rows, nrows=rows, ncols=columns, squeeze=False),
        "Sensor rows against time, for one validation window of each class. Maps are ranked by "
        "the share of the variance in their mean that the class explains.",
    )


def top_maps(result: StudyResult) -> Iterator[Figure]:
    if (exhibit := result.exhibits.get("top_maps")) is None:
        return
    names, methods = class_names(result.description), result.exhibits["both_modalities"]["methods"]
    truths, networks = exhibit["truth"], exhibit["networks"]

    def paint(panels: Any) -> None:
        for row, (variant, network) in zip(panels, networks.items(), strict=True):
            maps = np.array(network["maps"])  # (examples, maps, rows, time)
            maps /= maps.max((0, 2, 3), keepdims=True) + 1e-9
            for axes, blocks, said, truth in zip(row, maps, network["said"], truths, strict=True):
                axes.imshow(np.vstack(blocks), aspect="auto", vmin=0, vmax=1)
                for edge in range(1, len(blocks)):
                    axes.axhline(edge * blocks.shape[1] - 0.5, color="white", linewidth=2)
                axes.set(xticks=[], yticks=[])
                colour = "#136c37" if said == truth else "#b3261e"
                axes.set_xlabel(f"says {names[said][:20]}", color=colour, fontsize=8)
            row[0].set_ylabel(methods[variant])
        for axes, kind, truth in zip(panels[0], exhibit["kinds"], truths, strict=True):
            axes.set_title(names[truth][:20] + ("" if kind == "other" else f", {kind}"), fontsize=9)

    yield Figure(
        "The three most discriminative maps after the second pooling",
        draw(paint, height=3.8, nrows=len(networks), ncols=len(truths), squeeze=False),
        "Three maps, stacked, against time, for validation windows of the two classes that most "
        "need both modalities. Hard and easy are by what the 2D and pf networks make of a window, "
        "as in the paper, which favours pff on the hard ones.",
    )


def spectrogram(result: StudyResult) -> Iterator[Figure]:
    if not (excerpts := result.exhibits.get("excerpts")):
        return
    signal, rate = np.concatenate(list(excerpts.values())), result.description.rate_hz
    size, seconds = min(64, len(signal)), len(signal) / rate
    frames = np.lib.stride_tricks.sliding_window_view(signal, size, axis=0)[::4]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(size))).sum(1).T
    edges = np.cumsum([0, *map(len, excerpts.values())]) / rate

    def paint(panels: Any) -> None:
        panels[0].plot(np.arange(len(signal)) / rate, signal, linewidth=0.5)
        names = [class_name(result.description, code) for code in excerpts]
        panels[0].secondary_xaxis("top").set_xticks((edges[:-1] + edges[1:]) / 2, names)
        extent = (size / 2 / rate, seconds - size / 2 / rate + 1e-9, 0, rate / 2)
        panels[1].imshow(np.log(magnitudes + 1e-3), aspect="auto", origin="lower", extent=extent)
        panels[1].set(xlabel="seconds", ylabel="Hz", xlim=(0, seconds))

    note = "An excerpt of each class, on the first three channels; log magnitude, summed."
    yield Figure("Signal and spectrogram", draw(paint, height=3.6, nrows=2, sharex=True), note)


def transitions(result: StudyResult) -> Iterator[Figure]:
    if "transitions" not in result.exhibits:
        return
    classes = class_names(result.description)
    priors = ", ".join(
        f"{c} {p:.0%}" for c, p in zip(classes, result.exhibits["priors"], strict=True)
    )
    note = f"Percent, between successive training windows of the first fold. Priors: {priors}."
    if result.description.joined:
        note += " Each recording is one activity: transitions exist only where they were joined."
    picture = matrix(np.array(result.exhibits["transitions"]), classes, "from", "to")
    yield Figure("The HMM's transitions", picture, note)


def depth_and_width(run: StudyTables, protocol: str, grid: pd.DataFrame) -> Iterator[Figure]:
    def paint(panels: Any) -> None:
        for axes, (width, line) in zip(panels[0], grid.groupby("width", sort=False), strict=True):
            axes.plot(line.layers, 100 * line.training, "o--", label="training")
            axes.plot(line.layers, 100 * line.test, "o-", label="test")
            axes.set(title=width, xlabel="layers", xticks=line.layers)
        panels[0, 0].set_ylabel("accuracy")
        panels[0, 0].legend()

    if not grid.empty:
        picture = draw(paint, height=2.5, ncols=grid.width.nunique(), sharey=True, squeeze=False)
        note = (
            f"A width such as 3.3x is a multiple of the input's size. {provenance(run, protocol)}"
        )
        yield Figure(f"Depth and width under {split_name(protocol)}", picture, note)


def subsequence_length(run: StudyTables, lengths: pd.DataFrame) -> Iterator[Figure]:
    def paint(panels: Any) -> None:
        panels[0].plot(lengths.length, 100 * lengths.accuracy, "o-")
        panels[0].set(xlabel="subsequence length", ylabel="accuracy")
        panels[1].plot(lengths.length, 1e6 * lengths.seconds, "o-")
        panels[1].set(xlabel="subsequence length", ylabel="µs for a sample", ylim=(0, None))

    if not lengths.empty:
        title, note = (
            "Accuracy and time against subsequence length",
            provenance(run, *lengths.protocol),
        )
        yield Figure(title, draw(paint, height=2.4, ncols=2), note)
