"""What a study of people cares about: events, minutes, probabilities and subgroups."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from pipeline.metrics.catalog import METRICS
from pipeline.report.canvas import draw
from pipeline.report.cells import (
    INTERVAL,
    Columns,
    file_name,
    numbers,
    percents,
    provenance,
    ranges,
    score_intervals,
    with_interval,
)
from pipeline.report.document import Block, Choice, Figure, Marked, Section, Table, slug
from pipeline.report.names import class_name, metric_name
from pipeline.results import measures, ranking
from pipeline.results.tables import Side, StudyTables, where

METHODS, PANELS, MOST_PANELS = 4, 4, 20  # of a study, in a row, and in a plot
MOST_COLUMNS = 8  # of the table of people
RANGES = {"kappa": (-1, 1), "auroc": (0, 1), "brier": (0, 2), "calibration_error": (0, 1)}
BRACKETS = f"In brackets is the {INTERVAL} over people."


def _bounded(rows: pd.DataFrame, name: str, form: str, scale: int = 1, stem: str = "") -> list[str]:
    columns = name, f"{stem or name}_low", f"{stem or name}_high"
    return list(map(with_interval, *(numbers(scale * rows[each], form) for each in columns)))


def _activities(side: Side, rows: pd.DataFrame) -> list[Marked]:
    return [Marked(class_name(side.run.description, code), "", code) for code in rows.label]


def _note(side: Side, rows: pd.DataFrame) -> str:
    brackets = BRACKETS if rows.filter(like="_low").notna().any(axis=None) else ""
    return f"{brackets} Decoder {side.decoder}; {provenance(side.run, side.protocol)}"


def _events(side: Side) -> Table:
    rows = measures.events(side)
    columns: Columns = {
        "activity": _activities(side, rows),
        "false alarms an hour": _bounded(rows, "false_alarms_per_hour", "{:.1f}"),
        "bouts": numbers(rows.bouts, "{:,.0f}"),
        "percent found": _bounded(rows, "found_share", "{:.1f}", 100),
        "median delay (s)": _bounded(rows, "median_delay_seconds", "{:.1f}"),
        "average precision": _bounded(rows, "average_precision", "{:.1f}", 100),
    }
    note = f"{_note(side, rows)} Average precision is in percent, at overlaps of 0.3 to 0.7."
    name = file_name(side.run, f"{side.method}_events")
    return Table.of(name, f"Events of {side.method}", columns, note)


def _agreement(side: Side, of: str, rows: pd.DataFrame) -> Table:
    columns: Columns = {
        "activity": _activities(side, rows),
        f"true {of}": numbers(rows[f"true_{of}"], "{:.1f}"),
        "bias": _bounded(rows, f"bias_{of}", "{:+.2f}", stem="bias"),
        "limits of agreement": ranges(numbers(rows.low, "{:+.2f}"), numbers(rows.high, "{:+.2f}")),
        "ICC": _bounded(rows, "icc", "{:.2f}"),
    }
    note = f"For each person. The bias is predicted less true. {_note(side, rows)}"
    name = file_name(side.run, f"{side.method}_{of}")
    return Table.of(name, f"Agreement of {side.method} on {of}", columns, note)


def _bland_altman(side: Side, limits: pd.DataFrame) -> Figure:
    points, shown = measures.amounts(side), limits[:MOST_PANELS]
    lines, across = math.ceil(len(shown) / PANELS), min(PANELS, len(shown))

    def paint(grid: Any) -> None:
        for axes, row in zip(grid.flat, shown.itertuples(), strict=False):
            people = where(points, label=row.label)
            true, predicted = people.true_minutes, people.predicted_minutes
            axes.scatter((true + predicted) / 2, predicted - true, 12)
            for level, style in ((row.bias_minutes, "-"), (row.low, "--"), (row.high, "--")):
                if not math.isnan(level):
                    axes.axhline(level, color="0.4", linestyle=style, linewidth=0.8)
            axes.set_title(class_name(side.run.description, row.label)[:28], fontsize=9)
            axes.locator_params(nbins=3)
        for axes in grid.flat[len(shown) :]:
            axes.remove()
        grid[0, 0].figure.supxlabel("mean of true and predicted minutes", fontsize=9)
        grid[0, 0].figure.supylabel("predicted less true", fontsize=9)

    grid = {"nrows": lines, "ncols": across, "squeeze": False}
    picture = draw(paint, 0.6 + 2.2 * across, 0.4 + 1.8 * lines, **grid)
    note = "A point is a person under one seed. The solid line is the bias."
    if shown.low.notna().any():
        note += " The dashed ones are the 95% limits of agreement."
    if len(shown) < len(limits):
        note += f" These are the first {MOST_PANELS} activities."
    return Figure(f"Bland-Altman plot of {side.method} on {side.run.dataset}", picture, note)


def _events_and_minutes(run: StudyTables) -> Iterator[Block]:
    """For the best few methods, each under its first decoder that has events."""
    options: dict[str, list[Block]] = {}
    for method in ranking.ranked(run).method[:METHODS]:
        sides = (run.sides[run.protocol, method, d] for d in run.decoders_of(method, run.protocol))
        if side := next(filter(measures.has_events, sides), None):
            minutes, bouts = (measures.agreements(side, of) for of in measures.AMOUNTS)
            options[method] = [_events(side), _agreement(side, "minutes", minutes)]
            options[method] += [_bland_altman(side, minutes), _agreement(side, "bouts", bouts)]
    if options:
        yield Choice("Method", options)


def _probabilities(run: StudyTables) -> Iterator[Block]:
    rows = measures.means(run).rename(columns={"low": "mean_low", "high": "mean_high"})
    rows = rows[rows.metric.isin(list(RANGES)) | ~rows.metric.isin(METRICS)]
    if rows.empty:
        return
    people = rows.groupby("method", sort=False).people.max()
    columns: Columns = {"method": people.index, "people": people.astype(str)}
    for metric, each in rows.groupby("metric", sort=False):
        means = each.set_index("method").reindex(people.index)
        means = means[["mean", "mean_low", "mean_high"]].clip(*RANGES.get(metric, (None, None)))
        columns[metric_name(metric)] = _bounded(means, "mean", "{:.3f}")
    note = "Means over people, under each method's first decoder. "
    note += f"{BRACKETS if rows.mean_low.notna().any() else ''} {provenance(run)}"
    yield Table.of(file_name(run, "measures"), f"{run.study} on {run.dataset}", columns, note)


def _subgroups(run: StudyTables) -> Iterator[Block]:
    options: dict[str, list[Block]] = {}
    for number, fact in enumerate(run.facts_of_people[:MOST_COLUMNS], 1):
        rows = measures.subgroups(run, fact)
        rows.columns = ["method", "group", "people", "score", "low", "high"]
        columns = [
            *(("method", rows.method), (fact, rows.group.astype(str))),
            *(("people", rows.people.astype(str)), ("macro F", percents(rows.score))),
            (INTERVAL, score_intervals(rows.low, rows.high)),
        ]
        name = file_name(run, f"subgroups_{number}_{slug(fact)}")
        note = f"Percent, as a mean over people. {provenance(run)}"
        options[fact] = [
            Table.of(name, f"Macro F by {fact}: {run.study} on {run.dataset}", columns, note, 2, 1)
        ]
    if options:
        yield Choice("By", options)


def measure_sections(runs: Sequence[StudyTables]) -> Iterator[Section]:
    """Of each dataset's leading study, and the user's own."""
    ordered = ranking.in_precedence(runs)
    leading = {run.dataset: run for run in reversed(ordered)}.values()
    shown = [run for run in ordered if run in leading or not run.paper.title]
    for title, blocks_of in (
        ("Events and minutes", _events_and_minutes),
        ("Other measures", _probabilities),
        ("Subgroups", _subgroups),
    ):
        found = {f"{run.study} on {run.dataset}": list(blocks_of(run)) for run in shown}
        if options := {name: blocks for name, blocks in found.items() if blocks}:
            yield Section(title, [Choice("Study", options)])
