"""Drawing a figure in the report's style."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure as Canvas

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a class named `$x$` is text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def draw(paint: Callable[[Any], None], width: float = 9, height: float = 3, **grid: Any) -> bytes:
    """A PNG of what `paint` does to the axes. `grid` is passed to `Figure.subplots`."""
    # Matplotlib warns of each glyph that its font lacks, and draws a box.
    with mpl.rc_context(STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        canvas = Canvas((width, height), dpi=128, layout="constrained")
        paint(canvas.subplots(**grid))
        buffer = io.BytesIO()
        canvas.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def colours(count: int) -> np.ndarray:
    """Distinct colours as rows of red, green, blue."""
    paired = mpl.colormaps["tab20"](np.arange(20))[:, :3]
    return np.concatenate([paired[::2], paired[1::2]])[np.arange(count) % 20]


def class_colours(classes: int, null: int | None) -> np.ndarray:
    """Null is pale, and the last row, which an unlabelled sample's -1 selects, is white."""
    palette = np.vstack([colours(classes), [1, 1, 1]])
    if null is not None:
        palette[null] = 0.9
    return palette


def class_legend(axes: Any, classes: tuple[str, ...], palette: np.ndarray) -> None:
    from matplotlib.patches import Patch

    handles = [Patch(color=colour) for colour in palette[: len(classes)]]
    axes.figure.legend(handles, classes, loc="outside lower center", ncols=min(len(classes), 7))
