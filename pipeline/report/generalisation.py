"""A table and a plot for each way in which a study tests generalisation."""

from collections.abc import Iterator
from typing import Any

from pipeline.experiments.results import StudyResult
from pipeline.report.canvas import Picture, colours, draw
from pipeline.report.document import Block, Cell, Figure, Marked, Section, Table, percent
from pipeline.report.intervals import change_interval, no_interval, not_alike, score_interval
from pipeline.report.names import metric_name
from pipeline.report.tables import provenance
from pipeline.results import effects
from pipeline.results.effects import Effect
from pipeline.results.generalisation import ADAPTED, TESTED_ON, Point, metric_of, points

# Each axis's title, its heading, and what the method without it stands for.
AXES = {
    "labels": ("Few labels", "labels of each class", "all"),
    "people": ("Few people", "people", "all"),
    "channels": ("Fewer channels", "channels", "all"),
    "rate_hz": ("A lower rate", "Hz", "full"),
    "test_channels": ("Channels lost at test time", "channels left", "all"),
    "test_rate_hz": ("A lower rate at test time", "Hz", "full"),
    "stretch": ("Labels in other stretches", "stretch", "usual"),
    ADAPTED: ("A new wearer", "adapted", "no"),
    TESTED_ON: ("Another dataset", "tested on", ""),
}
CHANGES: dict[str, Cell] = {
    effects.HOLDS: Marked("a gain", "holds"),
    effects.REVERSED: Marked("a loss", "fails"),
}


def _value(point: Point) -> str:
    value = point.value
    if value is None or value is True:
        return "yes" if value else AXES[point.axis][2]
    if isinstance(value, float):
        return f"{100 * value:g}%" if point.axis == "labels" else f"{value:g}"
    return ", ".join(value) if isinstance(value, list) else str(value)


def _bounds(score: Effect) -> tuple[float, float]:
    return (max(0, score.low), min(1, score.high)) if score.parts else (score.value, score.value)


def _row(point: Point) -> list[Cell]:
    interval = score_interval(point.score)
    row: list[Cell] = [point.base, _value(point), percent(point.score.value), interval]
    if (change := point.change) is None:
        return [*row, "", "", ""]
    verdict = effects.verdict(change) if change.parts else no_interval(change)
    verdict = not_alike(point.unlike) or verdict
    return [
        *row,
        f"{100 * change.value:+.1f}",
        change_interval(change),
        CHANGES.get(verdict, verdict),
    ]


def _table(result: StudyResult, own: list[Point]) -> Table:
    axis, protocol = own[0].axis, own[0].protocol
    title, heading, _ = AXES[axis]
    columns = ["method", heading, metric_name(metric_of(result)), "interval"]
    columns += ["change", "its interval", "verdict"] * (axis != TESTED_ON)
    note = (
        f"Percent, as a mean over people, under the first decoder. A {effects.CONFIDENCE:.0%} "
        "interval covers people and seeds, and needs two folds or two seeds. "
        + "A change is paired: on the same people and samples. " * (axis != TESTED_ON)
        + provenance(result, result.select(protocol=protocol))
    )
    name = f"{result.study}_{result.dataset}_{protocol}_{axis.replace(' ', '_')}"
    rows = [_row(point)[: len(columns)] for point in own]
    table = Table(name, f"{title}: {result.study} on {result.dataset}", columns, rows, note, 2, 1)
    return table.without_empty(["interval", "its interval"])


def _plot(result: StudyResult, own: list[Point]) -> Picture:
    axis, bases = own[0].axis, list(dict.fromkeys(point.base for point in own))
    ordered = sorted(own, key=lambda point: (point.value is None) != (axis == ADAPTED))
    places = list(dict.fromkeys(map(_value, ordered)))
    line = "none" if axis in (TESTED_ON, "channels", "test_channels") else "-"

    def paint(axes: Any) -> None:
        for number, (base, colour) in enumerate(zip(bases, colours(len(bases)), strict=True)):
            series = sorted((places.index(_value(p)), p.score) for p in own if p.base == base)
            x = [place + 0.3 * ((number + 0.5) / len(bases) - 0.5) for place, _ in series]
            y = [100 * score.value for _, score in series]
            axes.plot(x, y, color=colour, marker="o", linestyle=line, label=base)
            lows, highs = zip(*(_bounds(score) for _, score in series), strict=True)
            axes.vlines(x, [100 * low for low in lows], [100 * high for high in highs], [colour])
        axes.set_xticks(range(len(places)), places)
        axes.set(xlabel=AXES[axis][1], ylabel=f"{metric_name(metric_of(result))} (%)")
        axes.set_xlim(-0.5, len(places) - 0.5)
        axes.figure.legend(loc="outside right upper")

    return draw(paint, 7, 3.2)


def _by_axis(result: StudyResult) -> list[list[Point]]:
    groups: dict[tuple[str, str], list[Point]] = {}
    for point in points(result):
        groups.setdefault((point.protocol, point.axis), []).append(point)
    return list(groups.values())


def generalisation_tables(result: StudyResult) -> list[Table]:
    return [_table(result, own) for own in _by_axis(result)]


def _blocks(result: StudyResult) -> Iterator[Block]:
    for own in _by_axis(result):
        yield (table := _table(result, own))
        yield Figure(table.title, _plot(result, own), "The table above, with its intervals.")


def generalisation_section(studies: list[StudyResult]) -> Section:
    blocks = [block for result in studies for block in _blocks(result)]
    return Section("Generalisation", blocks) if blocks else Section("")
