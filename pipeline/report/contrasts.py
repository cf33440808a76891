"""Paired differences: ablations, generalisation, and `har compare`."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipeline.metrics.catalog import WITH_UNITS
from pipeline.protocols.leaks import LEAKS
from pipeline.report.canvas import Picture, colours, draw
from pipeline.report.cells import (
    BUDGETS,
    INTERVAL,
    Columns,
    file_name,
    paired,
    percents,
    provenance,
    score_intervals,
    what_it_covers,
)
from pipeline.report.document import Block, Figure, Table
from pipeline.report.names import metric_name, split_name
from pipeline.results.contrasts import ADAPTED, TESTED_ON
from pipeline.results.tables import StudyTables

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


def ablations(run: StudyTables, rows: pd.DataFrame) -> Iterator[Table]:
    if rows.empty:
        return
    parts = zip(rows.part, rows.protocol, strict=True)
    columns: Columns = {
        "part": (f"{part}, under {split_name(p)}" if p in LEAKS else part for part, p in parts),
        **paired(rows, ("with", "without", "paired gain", INTERVAL), ("helps", "hurts")),
        **({"people": rows.people.astype(str)} if rows.people.nunique() > 1 else {}),
        "method with": rows.present,
        "method without": rows.absent,
    }
    note = "Macro F in percent, as a mean over people. "
    note += f"{what_it_covers(rows)} {provenance(run, *rows.protocol)}"
    yield Table.of(file_name(run, "ablations"), f"{run.study} on {run.dataset}", columns, note)


def _value(axis: str, value: Any) -> str:
    if value is None or value is True:
        return "yes" if value else AXES[axis][2]
    if isinstance(value, float):
        return f"{100 * value:g}%" if axis == "labels" else f"{value:g}"
    return ", ".join(value) if isinstance(value, list) else str(value)


def _curves(axis: str, points: pd.DataFrame) -> Picture:
    # The method without the condition comes last, but before its adapted twin.
    ordered = points.assign(plain=points.value.isna())
    ordered = ordered.sort_values("plain", ascending=axis != ADAPTED, kind="stable")
    places = list(ordered.label.unique())
    line = "none" if axis in (TESTED_ON, "channels", "test_channels") else "-"
    methods = points.assign(x=points.label.map(places.index)).groupby("base", sort=False)

    def paint(axes: Any) -> None:
        for n, ((base, rows), colour) in enumerate(
            zip(methods, colours(len(methods)), strict=True)
        ):
            rows = rows.sort_values("x")
            x = rows.x + 0.3 * ((n + 0.5) / len(methods) - 0.5)
            axes.plot(x, 100 * rows.score, color=colour, marker="o", linestyle=line, label=base)
            ends = 100 * rows[["score_low", "score_high"]].clip(0, 1)
            axes.vlines(x, ends.score_low, ends.score_high, [colour])
        axes.set_xticks(range(len(places)), places)
        axes.set(xlabel=AXES[axis][1], ylabel=f"{metric_name(points.metric.iat[0])} (%)")
        axes.set_xlim(-0.5, len(places) - 0.5)
        axes.figure.legend(loc="outside right upper")

    return draw(paint, 7, 3.2)


def generalisation(run: StudyTables, points: pd.DataFrame) -> Iterator[Block]:
    """A table and a plot for each way in which the study tests it."""
    if points.empty:
        return
    for (protocol, axis), rows in points.groupby(["protocol", "axis"], sort=False):
        rows = rows.assign(label=[_value(axis, value) for value in rows.value])
        title, heading, _ = AXES[axis]
        changes = paired(rows, ("first", "second", "change", "its interval"), ("a gain", "a loss"))
        columns: Columns = {
            "method": rows.base,
            heading: rows.label,
            metric_name(rows.metric.iat[0]): percents(rows.score),
            "interval": score_intervals(rows.score_low, rows.score_high),
            **{name: changes[name] for name in ("change", "its interval", "verdict", BUDGETS)},
        }
        note = "Percent, as a mean over people, under the first decoder. "
        if axis != TESTED_ON:
            note += "A change is paired: on the same people and samples. "
        note += f"{what_it_covers(rows)} {provenance(run, protocol)}"
        name = file_name(run, f"{protocol}_{axis.replace(' ', '_')}")
        title = f"{title}: {run.study} on {run.dataset}"
        yield Table.of(name, title, columns, note, 2, 1)
        yield Figure(title, _curves(axis, rows), "The table above, with its intervals.")


def differences(rows: pd.DataFrame, names: tuple[str, str], metric: str) -> Table:
    pairs = zip(rows.method, rows.rival, strict=True)
    columns: Columns = {
        "study": rows.study + " on " + rows.dataset + ", " + rows.protocol.map(split_name),
        "method": (" − ".join(dict.fromkeys(methods)) for methods in pairs),
        **paired(
            rows.assign(metric=metric), ("A", "B", "A − B", INTERVAL), ("A is ahead", "B is ahead")
        ),
        "also differs": rows.also_differs,
    }
    note = f"A and B are means over the people that both tested. {what_it_covers(rows)}"
    title = f"A is {names[0]}, and B is {names[1]}: {metric_name(metric)}"
    title += "" if metric in WITH_UNITS else " in percent"
    return Table.of("differences", title, columns, note, 2)
