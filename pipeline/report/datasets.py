"""A dataset's section of the report. `har inspect` prints the same blocks."""

from pathlib import Path
from typing import Any

import numpy as np

from pipeline.datasets.base import UNLABELLED, Description
from pipeline.datasets.profile import read_profile
from pipeline.datasets.store import read_manifest, read_recordings
from pipeline.report.canvas import Picture, class_colours, class_legend, draw
from pipeline.report.document import Figure, Paragraph, Section
from pipeline.report.names import class_names
from pipeline.report.profiles import profile_blocks

EXCERPT_SAMPLES = 12_000
CHANNELS_DRAWN = 6


def excerpt(folder: Path, description: Description) -> tuple[np.ndarray, np.ndarray]:
    """Signal and labels from the start. Recordings of one activity are shortened and joined."""
    each = EXCERPT_SAMPLES // 12 if description.joined else EXCERPT_SAMPLES
    signals, labels = [], []
    for recording in read_recordings(folder, each):
        signals.append(recording.signal)
        labels.append(recording.labels)
        if sum(map(len, labels)) >= EXCERPT_SAMPLES:
            break
    return np.concatenate(signals)[:EXCERPT_SAMPLES], np.concatenate(labels)[:EXCERPT_SAMPLES]


def signal_picture(description: Description, signal: np.ndarray, labels: np.ndarray) -> Picture:
    palette = class_colours(len(description.classes), description.null_index)
    stride = max(1, len(signal) // EXCERPT_SAMPLES)
    seconds = np.arange(0, len(signal), stride) / description.rate_hz
    shown = signal[::stride, :CHANNELS_DRAWN]
    shown = (shown - shown.mean(0)) / (6 * shown.std(0) + 1e-9)

    def paint(panels: Any) -> None:
        traces, band = panels
        traces.plot(
            seconds, shown.clip(-0.9, 0.9) - np.arange(shown.shape[1]), linewidth=0.4, color="0.2"
        )
        names = [channel.name for channel in description.channels[:CHANNELS_DRAWN]]
        traces.set_yticks(-np.arange(len(names)), names)
        extent = (0, len(signal) / description.rate_hz, 0, 1)
        band.imshow(
            palette[labels[None, ::stride]], aspect="auto", interpolation="nearest", extent=extent
        )
        band.set(xlabel="seconds", yticks=[])
        if description.classes:
            class_legend(band, class_names(description), palette)

    return draw(paint, height=3.6, nrows=2, sharex=True, height_ratios=[8, 1])


def dataset_section(folder: Path) -> Section:
    description = read_manifest(folder).description
    signal, labels = excerpt(folder, description)
    credit = "; ".join(filter(None, [description.title, description.source, description.licence]))
    note = "From the first recordings, laid end to end; each channel has its own scale."
    if (labels == UNLABELLED).any():
        note += " White is unlabelled."
    picture = Figure("Signal and labels", signal_picture(description, signal, labels), note)
    spelled = zip(description.classes, class_names(description), strict=True)
    if codes := ", ".join(f"{code} is {name}" for code, name in spelled if code != name):
        credit += f". In its files, {codes}"
    blocks = [Paragraph(f"{credit}."), *profile_blocks(folder.name, read_profile(folder)), picture]
    return Section(f"Data: {folder.name}", blocks)
