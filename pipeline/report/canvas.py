"""Drawing a figure in the report's style."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

FONT = "DejaVu Sans"  # which comes with Matplotlib
LEGEND_KEY, LEGEND_ROW = 0.65, 0.2  # inches: a patch with its gaps, and a line
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a class named `$x$` is text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "har",
    "figure.autolayout": False,  # whatever the user's own style says
    "figure.constrained_layout.use": False,
}
# Without these, the same figure would be another file each time.
UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def _styled(fonts: list[str]) -> Iterator[None]:
    # Matplotlib warns of each glyph that its fonts lack, and draws a box.
    quiet = warnings.catch_warnings(action="ignore", category=UserWarning)
    with mpl.rc_context(STYLE | {"font.family": fonts}), quiet:
        yield


def fonts_for(text: str) -> list[str]:
    """Ours, and then installed ones for any letters that it lacks."""

    def letters(path: str) -> set[str]:
        return set(map(chr, font_manager.get_font(path).get_charmap()))

    fonts, missing = [FONT], set("".join(text.split())) - letters(font_manager.findfont(FONT))
    for font in font_manager.fontManager.ttflist if missing else ():
        regular = font.style == "normal" and font.weight in (400, "normal")
        if regular and "Last Resort" not in font.name and (found := missing & letters(font.fname)):
            fonts.append(font.name)
            missing -= found
    return fonts


@dataclass(frozen=True)
class Picture:
    """It is painted when it is first asked for, so a page that leaves it out pays nothing."""

    paint: Callable[[Any], None]
    size: tuple[float, float]
    grid: dict[str, Any]

    def _painted_in(self, fonts: list[str]) -> tuple[Canvas, list[str]]:
        with _styled(fonts):
            canvas = Canvas(self.size, dpi=128, layout="constrained")
            FigureCanvasAgg(canvas)
            self.paint(canvas.subplots(**self.grid))
            if layout := canvas.get_layout_engine():
                layout.execute(canvas)
            canvas.set_layout_engine(None)  # with any, even "none", saving draws everything twice
        return canvas, fonts

    @cached_property
    def _painted(self) -> tuple[Canvas, list[str]]:
        first = self._painted_in([FONT])
        fonts = fonts_for("".join(text.get_text() for text in first[0].findobj(Text)))
        return first if fonts == [FONT] else self._painted_in(fonts)

    @property
    def png(self) -> bytes:
        return self.saved("png")

    @property
    def fonts(self) -> list[str]:
        return self._painted[1]

    def saved(self, suffix: str) -> bytes:
        canvas, fonts = self._painted
        with _styled(fonts):
            canvas.savefig(buffer := io.BytesIO(), format=suffix, metadata=UNDATED[suffix])
        return buffer.getvalue()


def draw(paint: Callable[[Any], None], width: float = 9, height: float = 3, **grid: Any) -> Picture:
    """What `paint` does to the axes. `grid` is passed to `Figure.subplots`."""
    return Picture(paint, (width, height), grid)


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
    figure = axes.figure
    width, height = figure.get_size_inches()
    font = font_manager.FontProperties(size=STYLE["font.size"])
    longest = max(text_to_path.get_text_width_height_descent(c, font, False)[0] for c in classes)
    columns = max(1, min(len(classes), int(width / (longest / 72 + LEGEND_KEY))))
    figure.set_size_inches(width, height + LEGEND_ROW * ((len(classes) - 1) // columns))
    figure.legend(handles, classes, loc="outside lower center", ncols=columns)
