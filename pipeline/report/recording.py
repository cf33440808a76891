"""A recording's signal with its labels behind it, where a wrong clock offset shows at once."""

from typing import Any

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.datasets.profile import Profile
from pipeline.datasets.sketch import Outline
from pipeline.report.canvas import class_colours, class_legend, draw

MOST_PANELS = 6
LINE_COLOURS = ("#111111", "#1f4e9c", "#a32020", "#1d6b3a", "#6a3d9a", "#7a5c00")
TINT = 0.35


def _panels(profile: Profile) -> list[list[int]]:
    """Channels of one modality, up to three to a panel if there is room for that."""
    groups: dict[str, list[int]] = {}
    for channel, modality in enumerate(profile.modalities):
        groups.setdefault(modality, []).append(channel)
    size = 3 if len(profile.channels) <= 3 * MOST_PANELS else len(LINE_COLOURS)
    return [g[n : n + size] for g in groups.values() for n in range(0, len(g), size)][:MOST_PANELS]


def recording_picture(outline: Outline, profile: Profile) -> bytes:
    panels, edges = (
        _panels(profile),
        np.append(outline.starts, outline.end) / (profile.rate_hz or 1),
    )
    present = np.unique(outline.labels[outline.labels != UNLABELLED])
    classes = tuple(outline.classes[code] for code in present)
    null = classes.index(profile.null_class) if profile.null_class in classes else None
    palette = 1 - TINT * (1 - class_colours(len(classes), null))
    firsts = np.flatnonzero(np.diff(outline.labels, prepend=UNLABELLED - 1))
    codes = outline.labels[firsts]
    bands = palette[np.where(codes == UNLABELLED, -1, np.searchsorted(present, codes))]
    spans = np.stack([edges[firsts], np.diff(edges[[*firsts, -1]])], 1)

    def paint(grid: Any) -> None:
        for axes, channels in zip(grid[:, 0], panels, strict=True):
            axes.broken_barh(spans, (0, 1), facecolors=bands, transform=axes.get_xaxis_transform())
            for channel, colour in zip(channels, LINE_COLOURS, strict=False):
                values = np.stack([outline.lows[:, channel], outline.highs[:, channel]], 1).ravel()
                name = profile.channels[channel]
                axes.plot(edges[:-1].repeat(2), values, color=colour, lw=0.6, alpha=0.8, label=name)
            unit = profile.units[channels[0]]
            axes.set_ylabel(profile.modalities[channels[0]] + (f" ({unit})" if unit else ""))
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)
        grid[0, 0].set_title(f"{outline.name[-90:]}, subject {outline.subject}", loc="left")
        clock = "seconds from the recording's start" if profile.rate_hz else "samples"
        grid[-1, 0].set(xlim=edges[[0, -1]], xlabel=f"{clock}; white is unlabelled")
        if classes:
            class_legend(grid[0, 0], classes, palette)

    height = 1.2 + 1.7 * len(panels)
    return draw(paint, 12, height, nrows=len(panels), sharex=True, squeeze=False).png
