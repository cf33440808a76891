"""The forest plot: a line for each claim, with its datasets, its pooled effect and the paper's."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from pipeline.report.canvas import Picture, draw
from pipeline.report.cells import effect_texts
from pipeline.results import effects
from pipeline.results.tables import ALL
from pipeline.results.verdicts import AFTERWARDS, PENDING

COLOURS = {
    effects.HOLDS: "#136c37",
    effects.REPRODUCED: "#136c37",
    effects.REVERSED: "#b3261e",
    effects.SMALLER: "#8a6100",
    effects.NOT_AS_CLAIMED: "#3d4654",
    effects.NO_EFFECT: "#1f5fa8",
    effects.DEPENDS: "#8a6100",
    effects.UNDECIDED: "#3d4654",
    PENDING: "#8993a3",
}
PAPER: dict[str, Any] = {"marker": "*", "color": "#6a4fa3", "markersize": 9, "linestyle": ""}
YOURS: dict[str, Any] = {"marker": "x", "color": "black", "markeredgewidth": 1.8, "linestyle": ""}
TEAL = "#0b6e80"  # the page's colour for our published runs
MARKERS = "os^v<>pPh8"
POINTS, RATIOS = (-30, -10, -5, -2, -1, 0, 1, 2, 5, 10, 30), (0.5, 1, 2, 5, 10, 20, 50)
WIDTH, LINE, LEFT, RIGHT = 11.0, 0.27, 3.3, 3.4  # inches


def _scale(axes: Any, ratio: bool) -> None:
    """Points are spaced evenly near zero, and then ever closer, so that one axis fits them all."""
    if ratio:
        axes.set(xscale="log", xlim=(0.4, 70), xlabel="times fewer weights, or times faster")
    else:
        axes.set_xscale(
            "function", functions=(lambda x: np.arcsinh(x / 2), lambda y: 2 * np.sinh(y))
        )
        axes.set(xlim=(-45, 45), xlabel="points of macro F, or of alignment, in the claim's favour")
        axes.axvspan(-1, 1, color="#eef1f5", zorder=0)
    axes.axvline(int(ratio), color="#8993a3", linewidth=0.8, zorder=1)
    ticks = RATIOS if ratio else POINTS
    axes.set_xticks(ticks, [f"{tick:g}×" if ratio else f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _withdrawn(claims: pd.DataFrame) -> pd.Series:
    """By Holm's correction, which verdicts.csv does not record."""
    after = claims.get("after_holm", claims.verdict)
    return (after == effects.UNDECIDED) & (after != claims.verdict)


def _line(axes: Any, y: int, rows: pd.DataFrame, markers: dict[str, str]) -> None:
    """One claim: its datasets' rows, and then the pooled one."""
    *datasets, pooled = rows.itertuples()
    colour, limits, beside = COLOURS[pooled.verdict], axes.get_xlim(), axes.get_yaxis_transform()

    is_published = "your_effect" in rows
    colour, dots, ink = (TEAL,) * 3 if is_published else (colour, "#566173", "black")

    def mark(value: float, offset: float, **style: Any) -> None:
        axes.plot(np.clip(value, *limits), y + offset, clip_on=False, **style)

    axes.axhline(y, color="#e8ebf0", linewidth=0.6, zorder=0.5)
    for row in datasets:
        mark(row.effect, 0.27, marker=markers[row.dataset], markersize=3.2, color=dots)
    axes.plot([pooled.low, pooled.high], [y, y], color=colour, linewidth=2)
    fill = "white" if pooled.verdict == PENDING else colour
    mark(pooled.effect, 0, marker="D", markersize=5.5, color=colour, markerfacecolor=fill)
    for figure in pooled.paper.values():
        mark(figure, -0.25, **PAPER)
    mark(getattr(pooled, "your_effect", np.nan), 0, **YOURS)
    label = textwrap.shorten(pooled.claim, 44, placeholder="…")
    if pooled.kind == "afterwards":  # it follows the line of its claim
        label = f"the same{AFTERWARDS}"
    axes.text(-0.02, y, label, transform=beside, ha="right", va="center")
    axes.text(1.02, y, effect_texts(rows)[-1], transform=beside, va="center", color=ink)
    style = {"color": colour, "weight": "normal" if pooled.verdict == PENDING else "bold"}
    verdict = f"{pooled.verdict} †" if _withdrawn(rows).any() else pooled.verdict
    axes.text(1.385, y, verdict, transform=beside, va="center", **style)


def _legend(figure: Any, markers: dict[str, str], claims: pd.DataFrame) -> None:
    from matplotlib.lines import Line2D

    yours = "your_effect" in claims
    pooled, dots = (TEAL, TEAL) if yours else ("#3d4654", "#566173")
    entries = {"pooled, with its 95% interval": Line2D([], [], marker="D", color=pooled)}
    for name, marker in markers.items():
        entries[name] = Line2D([], [], marker=marker, markersize=4, color=dots, linestyle="")
    if any(claims.paper):
        entries["the paper's figure, in its own metric"] = Line2D([], [], **PAPER)
    if yours:
        entries["your run"] = Line2D([], [], **YOURS)
    if _withdrawn(claims).any():
        entries["† undecided after Holm's correction"] = Line2D([], [], linestyle="")
    figure.legend(entries.values(), entries, loc="lower center", ncols=5, handletextpad=0.3)


def forest_plot(claims: pd.DataFrame) -> Picture:
    """From a table of claims, in points. Any `your_effect` is drawn as a cross."""
    datasets = claims.dataset[claims.dataset != ALL].unique()
    markers = {name: MARKERS[n % len(MARKERS)] for n, name in enumerate(datasets)}
    panels: dict[bool, list[str | pd.DataFrame]] = {}  # a study's name, and then its claims
    for ratio, panel in claims.groupby(claims.definition.map(lambda claim: claim.is_ratio)):
        for study, rows in panel.groupby("study", sort=False):
            lines = (line for _, line in rows.groupby("claim", sort=False))
            panels.setdefault(ratio, []).extend([study, *lines])
    height = sum(LINE * len(entries) + 0.55 for entries in panels.values()) + 0.65

    def paint(grid: Any) -> None:
        figure, top = grid[0, 0].figure, height - 0.1
        figure.set_layout_engine("none")
        for axes, (ratio, entries) in zip(grid[:, 0], panels.items(), strict=True):
            tall, beside = LINE * len(entries), axes.get_yaxis_transform()
            place = (LEFT / WIDTH, (top - tall) / height, 1 - (LEFT + RIGHT) / WIDTH, tall / height)
            axes.set_position(place)
            top -= tall + 0.55
            _scale(axes, ratio)
            for y, entry in enumerate(entries):
                if isinstance(entry, str):
                    axes.text(
                        -0.02, y, entry, transform=beside, ha="right", va="center", weight="bold"
                    )
                else:
                    _line(axes, y, entry, markers)
            axes.set_ylim(len(entries) - 0.4, -0.4)
        _legend(figure, markers, claims)

    return draw(paint, WIDTH, height, nrows=len(panels), squeeze=False)
