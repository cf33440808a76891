"""What tuning gained and what each search found, for a study and a sweep alike."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.metrics.catalog import WITH_UNITS
from pipeline.report.canvas import colours, draw
from pipeline.report.cells import (
    INTERVAL,
    Columns,
    file_name,
    numbers,
    paired,
    percents,
    provenance,
    ranges,
    signed,
    what_it_covers,
)
from pipeline.report.document import Block, Cell, Figure, Table
from pipeline.report.names import metric_name, split_name
from pipeline.results import tuning
from pipeline.results.summaries import MOST_MAIN_METHODS
from pipeline.results.tables import ALL, StudyTables
from pipeline.results.trials import default_settings, in_seconds
from pipeline.results.tuning import TunedMethod

MARKERS = {"finished": "o", "pruned": "x"}
PANELS = 4  # in a row
LEAD = (
    "A lead is over the default with its best decoder, in points, on the training people who "
    "validated both. A pruned trial was scored on fewer of them."
)


def shown(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)  # as params.yaml can have it
    return f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)


def _heading(method: TunedMethod, name: str) -> str:
    unit = " (s)" if in_seconds(method.facts.space.get(name, {})) else ""
    return name.removeprefix("training.") + unit


def setting_columns(method: TunedMethod, rows: pd.DataFrame) -> list[tuple[str, Iterable[Cell]]]:
    return [
        (_heading(method, name), [shown(settings.get(name)) for settings in rows.settings])
        for name in method.facts.space
    ]


def gains_table(run: StudyTables, methods: Sequence[TunedMethod]) -> Iterator[Table]:
    if (rows := tuning.gains(methods)).empty:
        return
    columns: Columns = {"default": rows.default, "method": rows.method}
    if len(run.protocols) > 1:
        columns = {"split": map(split_name, rows.protocol)} | columns
    text_columns = len(columns)
    headings = "its score", "the default's", "paired gain", INTERVAL
    columns |= paired(rows.assign(budgets=""), headings, ("a gain", "a loss"))
    columns["budget"] = rows.budget
    columns["core-seconds"] = numbers(rows.seconds.replace(0, np.nan), "{:,.0f}")
    unit = "In" if rows.metric.isin(WITH_UNITS).all() else "Percent of"
    note = (
        f"{unit} {' or '.join(map(metric_name, rows.metric.unique()))}, as a mean over people, "
        "on data that the search never saw. The budget and any core-seconds spent are those of one "
        "search, with a fit that two folds share counted once. The default had none. "
        f"{what_it_covers(rows)} {provenance(run, *rows.protocol)}"
    )
    title = f"What tuning gained: {run.study} on {run.dataset}"
    yield Table.of(file_name(run, "tuning"), title, columns, note, text_columns, text_columns - 1)


def _budget_figure(run: StudyTables, methods: Sequence[TunedMethod]) -> Iterator[Figure]:
    curves = {method: curve for method in methods if len(curve := method.budget_curve()) > 1}
    budget = "core_seconds" if any(method.facts.core_seconds for method in curves) else "trials"
    metric = " or ".join(dict.fromkeys(metric_name(method.facts.metric) for method in curves))

    def paint(panels: Any) -> None:
        for (method, curve), colour in zip(curves.items(), colours(len(curves)), strict=True):
            most, scale = (np.inf, 1) if method.facts.metric in WITH_UNITS else (1, 100)
            score, gain = (
                curve[["score", "score_low", "score_high"]],
                curve[["difference", "low", "high"]],
            )
            if method.facts.metric not in run.stored.metrics:  # a user's own has no known range
                score, gain = score.clip(0, most), gain.clip(-most, most)
            for axes, values in zip(panels, (score, gain), strict=True):
                middle, *ends = scale * values.to_numpy().T
                axes.step(curve[budget], middle, where="post", color=colour, label=method.title)
                axes.fill_between(curve[budget], *ends, step="post", color=colour, alpha=0.15, lw=0)
        labels = f"test {metric} (%)", "gain (points)"
        if any(method.facts.metric in WITH_UNITS for method in curves):
            labels = f"test {metric}", "change"
        for axes, label in zip(panels, labels, strict=True):
            axes.set(xlabel=f"{budget.replace('_', '-')} for each fold", ylabel=label)
            axes.xaxis.get_major_locator().set_params(integer=True)
        panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5))

    if curves:
        banded = any(curve.score_low.notna().any() for curve in curves.values())
        band = f"A band is the {INTERVAL}, for this order of trials. " if banded else ""
        note = (
            "What each fold would have chosen at a smaller budget, as a mean over people, and its "
            f"paired gain over the first trial. {band}"
            "Each choice is tested by the mean of its validation fits, with no refit, so "
            "the ends differ from the table. Nothing was chosen on these scores. "
        )
        title = f"Test score against budget: {run.study} on {run.dataset}"
        note += provenance(run, methods[0].protocol)
        yield Figure(title, draw(paint, height=3.2, ncols=2), note)


def summary_blocks(run: StudyTables) -> Iterator[Block]:
    """The gains, the score against the budget, and the failures."""
    if not (methods := tuning.tuned_methods(run)):
        return
    yield from gains_table(run, methods)
    yield from _budget_figure(run, [m for m in methods if m.protocol == methods[0].protocol])
    if len(rows := tuning.failures(methods)):
        counts = map("{} of {}".format, rows["count"], rows.of)
        columns: Columns = {"method": rows.method, "trials": counts, "cause": rows.error}
        title = f"Failed trials: {run.study} on {run.dataset}"
        yield Table.of(file_name(run, "failed_trials"), title, columns, text_columns=3)


def _choices_table(method: TunedMethod) -> Iterator[Table]:
    if (rows := method.trials[method.trials.won]).empty:
        return
    places = {"subject": rows.subject, "fold": rows.fold.replace(ALL, "everyone")}
    places["seed"] = rows.seed.astype(str)
    columns = [(k, cells) for k, cells in places.items() if k == "fold" or cells.nunique() > 1]
    trials = rows.number.astype(str).where(rows.sampler != "default", "the default")
    chosen = [("trial", trials), *setting_columns(method, rows), ("decoder", rows.decoder)]
    members = (", ".join(map(str, search.members)) for search in method.searches)
    chosen += [("lead", signed(rows.lead)), ("trials in the ensemble", members)]
    note = LEAD
    if method.is_choice:
        chosen = [("entry", (rows.number + 1).astype(str)), ("lead", signed(rows.lead))]
        note = (
            "The entry of its list of choices, and its validation lead over the first, in points."
        )
    name = file_name(method.run, f"{method.name}_choices")
    title = f"What each fold chose for {method.title}"
    note += f" {provenance(method.run, method.protocol)}"
    yield Table.of(name, title, [*columns, *chosen], note, len(columns))


def _range(dimension: dict[str, Any]) -> str:
    if "choices" in dimension:
        parts = [", ".join(map(shown, dimension["choices"]))]
    else:
        parts = [" to ".join(shown(dimension[end]) for end in ("low", "high") if end in dimension)]
    parts += ["log scale"] if dimension.get("log") else []
    parts += [f"steps of {shown(dimension['step'])}"] if "step" in dimension else []
    parts += [f"if {name} is {shown(value)}" for name, value in dimension.get("when", {}).items()]
    return "; ".join(parts) or "not recorded"


def _space_table(method: TunedMethod) -> Table:
    space, shares = method.facts.space, method.importance_spread()
    defaults = default_settings(method.run.stored, method.name).items()
    columns: Columns = {
        "setting": space,
        "searched over": map(_range, space.values()),
        "default": (
            f"{v:.3g}s" if in_seconds(space[k]) and isinstance(v, float) else shown(v) or "none"
            for k, v in defaults
        ),
        "importance": percents(shares.share),
        "least to most over folds": ranges(percents(shares.low), percents(shares.high)),
    }
    note = "Importance is the percent of the variation in score, by PED-ANOVA. "
    if shares.low.notna().any():
        note += "It is a mean over folds. They share their first trials, so other trials could "
        note += "move it by more than its spread. "
    note = (note if len(method.importance) else "") + provenance(method.run, method.protocol)
    name = file_name(method.run, f"{method.name}_settings")
    return Table.of(name, f"What was searched for {method.title}", columns, note, 2)


def _settings_figures(method: TunedMethod) -> Iterator[Figure]:
    (rows, settings), surface = method.points, method.surface()
    is_lead = rows.lead.notna().any()
    label = "lead" if is_lead else f"validation {metric_name(method.facts.metric)}"
    note = f"The trials of every fold. {LEAD}" if is_lead else "Percent."
    lines, across = math.ceil(settings.shape[1] / PANELS), min(PANELS, settings.shape[1])

    def scatter(grid: Any) -> None:
        for axes, name in zip(grid.flat, settings, strict=False):
            values = settings[name].dropna()
            if not pd.api.types.is_any_real_numeric_dtype(values):
                values = values.map(shown)
            elif method.facts.space.get(name, {}).get("log"):
                axes.set_xscale("log")
                axes.set_xticks(ticks := np.geomspace(values.min(), values.max(), 3))
                axes.set_xticklabels(f"{float(f'{tick:.2g}'):g}" for tick in ticks)
                axes.minorticks_off()
            for state, marker in MARKERS.items():
                x = values[rows.state == state]
                axes.scatter(x, 100 * rows.value[x.index], 14, marker=marker, label=state)
            axes.set_xlabel(_heading(method, name))
            if is_lead:
                axes.axhline(0, color="grey", linewidth=0.8, zorder=0)
        for axes in grid.flat[settings.shape[1] :]:
            axes.remove()
        figure = grid[0, 0].figure
        figure.supylabel(label, fontsize=9)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper")

    def heat(axes: Any) -> None:
        values = 100 * surface.to_numpy(float)
        axes.figure.colorbar(axes.imshow(values, aspect="auto", origin="lower"), label=label)
        axes.set_xticks(range(surface.shape[1]), surface.columns, rotation=20, ha="right")
        axes.set_yticks(range(len(surface)), surface.index)
        axes.set(ylabel=_heading(method, surface.index.name), xlabel=_heading(method, other))
        for row, column in np.argwhere(~np.isnan(values)):
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
            axes.text(column, row, f"{values[row, column]:.1f}", ha="center", va="center", bbox=box)

    if not settings.empty:
        grid = {"nrows": lines, "ncols": across, "sharey": True, "squeeze": False}
        picture = draw(scatter, 1.8 + 2 * across, 0.3 + 1.9 * lines, **grid)
        yield Figure(f"Score against each setting of {method.title}", picture, note)
    if not surface.empty:
        title = f"{method.title}: {surface.index.name} by {(other := surface.columns.name)}"
        mean = "Means over trials, whose other settings differ. No trial fell in a white cell."
        yield Figure(title, draw(heat, 6, 3.4), f"{mean} {note}")


def search_blocks(run: StudyTables) -> Iterator[Block]:
    """Each method's searches, under the protocol that leads for it. The first few are drawn."""
    leading = {method.name: method for method in reversed(tuning.tuned_methods(run))}
    for number, method in enumerate(reversed(leading.values())):
        yield from _choices_table(method)
        if method.facts.space and not method.is_choice:
            yield _space_table(method)
            yield from _settings_figures(method) if number < MOST_MAIN_METHODS else ()


def surface_tables(runs: Sequence[StudyTables]) -> Iterator[Table]:
    for methods, surface, counts in tuning.surfaces(runs):
        first, datasets = methods[0], ", ".join(each.run.dataset for each in methods)
        down, across = (_heading(first, axis.name) for axis in (surface.index, surface.columns))
        columns = [(down, list(surface.index))]
        for level, leads in surface.items():
            cells = zip(signed(leads), counts[level], strict=True)
            columns.append((level, [lead and f"{lead} ({count:.0f})" for lead, count in cells]))
        title = f"{first.run.study}, {first.name}: the mean lead of trials, by {down} and {across}"
        note = (
            f"On {datasets}. In brackets are the different trials behind each mean, as folds share "
            f"their first ones. Their other settings differ too. {LEAD}"
        )
        yield Table.of(f"{first.run.study}_surface", title, columns, note)
