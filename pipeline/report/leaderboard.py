"""Methods by datasets, under one protocol and budget, and what each one's score costs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pipeline.report.canvas import colours, draw
from pipeline.report.cells import (
    INTERVAL,
    best_marked,
    coverage,
    numbers,
    paired,
    published,
    ranges,
    score_intervals,
    signed,
    what_it_covers,
)
from pipeline.report.document import Block, Cell, Figure, Paragraph, Table, counted
from pipeline.report.names import split_name
from pipeline.results import effects, ranking
from pipeline.results.ranking import ARENA, LEADERBOARD, PUBLISHED_BEST, RECOMMENDED, UNSEEN
from pipeline.results.tables import StudyTables, where

TITLES = {
    UNSEEN: "Macro F on datasets that no method was developed on",
    LEADERBOARD: "Methods by datasets",
    ARENA: "Lone windows: the mean macro F of the folds",
}
RULES = (
    "Scores are macro F in percent. In the table of methods by datasets, a dataset with two "
    "classes has the mean of sensitivity and specificity instead. "
    "They are pooled over folds and averaged over seeds, under each method's first decoder. "
    f"Rank is the mean over datasets. The lead of {RECOMMENDED} is the difference of the two means "
    "over people that stand before it, under a decoder that both methods have, and with each "
    "dataset weighing the same. A tuned method's seconds include its search."
)


def _setting(run: StudyTables) -> str:
    sides = run.leading(run.protocol).values()
    *fewer, most = sorted({side.fits.seed.nunique() for side in sides})
    folds = counted(where(run.fits, protocol=run.protocol).fold.nunique(), "fold")
    seeds = " or ".join([*map(str, fewer), counted(most, "seed")])
    decoders = " or ".join(dict.fromkeys(side.decoder for side in sides))
    return f"{run.dataset}: {split_name(run.protocol)}, {folds}, {seeds}, decoder {decoders}."


def _table(runs: Sequence[StudyTables], scores: pd.DataFrame, rows: pd.DataFrame) -> Table:
    headings = f"{RECOMMENDED} by person", "rival by person", f"lead of {RECOMMENDED}", "interval"
    *lead, (_, verdicts), budgets = paired(rows, headings, ("ahead", "behind")).items()
    rest = zip(
        signed(rows.rest),
        ranges(signed(rows.rest_low), signed(rows.rest_high)),
        rows.without,
        strict=True,
    )
    columns: list[tuple[str, Iterable[Cell]]] = [
        ("method", scores.index),
        *((dataset, best_marked(column)) for dataset, column in scores.items()),
        ("mean", best_marked(rows.score)),
        (INTERVAL, score_intervals(rows.score_low, rows.score_high)),
        ("rank", numbers(rows.place, "{:.1f}")),
        ("seconds to fit", numbers(rows.seconds, "{:.0f}")),
        *lead,
        (
            "without the dataset that gives most",
            (f"{value} ({ends}) without {name}" if name else "" for value, ends, name in rest),
        ),
        (f"{RECOMMENDED} is", ("level" if v == effects.NO_EFFECT else v for v in verdicts)),
        budgets,
    ]
    note = " ".join([coverage(runs), *map(_setting, runs), what_it_covers(rows.one_fit)])
    table = Table.of(runs[0].study, TITLES[runs[0].study], columns, note)
    if (best := ranking.published_best(runs)).isna().all():
        return table
    row: list[Cell] = [PUBLISHED_BEST, *published(best), *[""] * len(table.columns)]
    return replace(table, rows=[*table.rows, row[: len(table.columns)]])


def _cost_figure(runs: Sequence[StudyTables], rows: pd.DataFrame) -> Figure:
    def paint(axes: Any) -> None:
        for row, colour in zip(rows.itertuples(), colours(len(rows)), strict=True):
            axes.scatter(row.seconds, 100 * row.score, color=colour, s=45, label=row.Index)
        # Beside the axes, from the best down: labels at the points would overlap where they tie.
        axes.figure.legend(loc="outside right upper")
        axes.set(xlabel="seconds to fit one fold", ylabel="mean score (%)")
        axes.margins(0.15)
        axes.set_xlim(left=0)

    return Figure("Score against cost", draw(paint, 7, 3.5), coverage(runs))


def leaderboard_blocks(all_runs: Sequence[StudyTables]) -> Iterator[Block]:
    for study in TITLES:
        if runs := [run for run in all_runs if run.study == study]:
            scores, rows = ranking.leaderboard(runs)
            yield _table(runs, scores, rows)
            if study == LEADERBOARD and len(whole := rows.dropna(subset="score")) > 1:
                yield _cost_figure(runs, whole)
    if any(run.study in TITLES for run in all_runs):
        yield Paragraph(RULES)
