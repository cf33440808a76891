"""Methods by datasets, under one protocol and budget, and what each one's score costs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from pipeline.experiments.definition import ENSEMBLE, TUNED
from pipeline.report.canvas import colours, draw
from pipeline.report.cells import (
    FEWER,
    INTERVAL,
    best_marked,
    coverage,
    numbers,
    paired,
    people_column,
    percents,
    pretraining_leaks,
    published,
    score_intervals,
    signed,
    what_it_covers,
    with_interval,
)
from pipeline.report.document import (
    Block,
    Cell,
    Choice,
    Compound,
    Figure,
    Paragraph,
    Table,
    counted,
)
from pipeline.report.names import split_name
from pipeline.results import effects, ranking
from pipeline.results.ranking import ARENA, LEADERBOARD, PUBLISHED_BEST, RECOMMENDED, UNSEEN
from pipeline.results.tables import StudyTables, where

TITLES = {
    UNSEEN: "Macro F on datasets that no method was developed on",
    LEADERBOARD: "Methods by datasets",
    ARENA: "Lone windows: the mean macro F of the folds",
}
MOST_CHOSEN = 8
TUNED_RECOMMENDED = f"{RECOMMENDED}_{TUNED}"


def _rules(runs: Sequence[StudyTables], chosen: str) -> str:
    sentences = [
        "Scores are macro F in percent, pooled over folds and averaged over seeds, under each "
        "method's first decoder."
    ]
    if any(ranking.ranked_by(run) != "macro_f" for run in runs):
        sentences.append(
            "In the table of methods by datasets, a dataset with two classes has the mean of "
            "sensitivity and specificity instead."
        )
    sentences.append(
        f"Rank is the mean over datasets. The lead of {chosen} is the difference of the two means "
        "over people that stand before it, under a decoder that both methods have, and with each "
        "dataset weighing the same."
    )
    if any(run.stored.searches for run in runs):
        sentences.append("A tuned method's seconds include its search.")
    return " ".join(sentences)


def _setting(run: StudyTables) -> str:
    sides = run.leading(run.protocol).values()
    up_to = "" if all(map(run.tested_everyone, sides)) else "up to "
    *fewer, most = sorted({side.fits.seed.nunique() for side in sides})
    folds = counted(where(run.fits, protocol=run.protocol).fold.nunique(), "fold")
    seeds = " or ".join([*map(str, fewer), counted(most, "seed")])
    decoders = " or ".join(dict.fromkeys(side.decoder for side in sides))
    return (
        f"{run.dataset}: {split_name(run.protocol)}, {up_to}{folds}, {seeds}, decoder {decoders}."
    )


def _without(rows: pd.DataFrame) -> Iterator[str]:
    texts = signed(rows.rest), signed(rows.rest_low), signed(rows.rest_high)
    for value, low, high, name in zip(*texts, rows.without, strict=True):
        parts = {"": value, "low": low, "high": high, "name": name}
        yield name and Compound.of(f"{value} ({low} to {high}) without {name}", parts)


def _leads_on(dataset: str, rows: pd.DataFrame) -> Iterator[str]:
    for lead in (each.get(dataset) for each in rows.each):
        yield with_interval(*signed([lead.difference, lead.low, lead.high])) if lead else ""


def _table(
    runs: Sequence[StudyTables],
    scores: pd.DataFrame,
    summary: pd.DataFrame,
    chosen: str = RECOMMENDED,
    by_dataset: bool = False,
    further: Sequence[tuple[str, Iterable[Cell]]] = (),
) -> Table:
    rows = summary.join(ranking.leads_of(chosen, list(summary.index), runs), rsuffix="_paired")
    headings = f"{chosen} by person", "rival by person", f"lead of {chosen}", "interval"
    *lead, (_, verdicts), budgets = paired(rows, headings, ("ahead", "behind")).items()
    columns: list[tuple[str, Iterable[Cell]]] = [
        ("method", [max((run.marked(m) for run in runs), key=len) for m in scores.index]),
        *people_column(rows).items(),
        *((dataset, best_marked(column, rows.everyone)) for dataset, column in scores.items()),
        *([("mean", best_marked(rows.score, rows.everyone))] if len(runs) > 1 else []),
        (INTERVAL, score_intervals(rows.score_low, rows.score_high)),
        *further,
        ("rank", numbers(rows.place, "{:.1f}")),
        ("seconds to fit", numbers(rows.seconds, "{:.0f}")),
        *lead,
        ("without the dataset that gives most", _without(rows)),
        (f"{chosen} is", ("level" if v == effects.NO_EFFECT else v for v in verdicts)),
        *((f"lead on {name}", _leads_on(name, rows)) for name in scores if by_dataset),
        budgets,
    ]
    note = " ".join(
        [coverage(runs), *map(_setting, runs), *pretraining_leaks(runs), what_it_covers(rows)]
    )
    note, study = note if rows.everyone.all() else f"{FEWER} {note}", runs[0].study
    table = Table.of(study, TITLES.get(study, f"Methods by datasets: {study}"), columns, note)
    if (best := ranking.published_best(runs)).isna().all():
        return table
    row: list[Cell] = [PUBLISHED_BEST, *published(best), *[""] * len(table.columns)]
    return replace(table, rows=[*table.rows, row[: len(table.columns)]])


def _tuned_table(runs: Sequence[StudyTables], means: pd.Series) -> Table:
    """Only the winners are ranked. Beside each are the `means` of its default and its ensemble."""
    scores, rows = ranking.leaderboard(runs, [name for run in runs for name in run.tuned])
    defaults = rows.index.str.removesuffix(f"_{TUNED}")
    forms = {"mean as default": defaults, "mean as ensemble": defaults + f"_{ENSEMBLE}"}
    further = [(heading, percents(means.reindex(names))) for heading, names in forms.items()]
    table = _table(runs, scores, rows, TUNED_RECOMMENDED, further=further)
    return replace(table, title="Macro F with every method tuned")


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


def leaderboard_blocks(rounds: Sequence[Sequence[StudyTables]]) -> Iterator[Block]:
    """Each round's runs have their own tables, the newest first."""
    for all_runs, study in product(reversed(rounds), TITLES):
        if not (runs := [run for run in all_runs if run.study == study]):
            continue
        scores, rows = ranking.leaderboard(runs)
        if TUNED_RECOMMENDED in scores.index:
            yield _tuned_table(runs, rows.score)
            continue
        yield _table(runs, scores, rows)
        if study == LEADERBOARD and len(whole := rows.dropna(subset="place")) > 1:
            yield _cost_figure(runs, whole)
    if boards := [run for runs in rounds for run in runs if run.study in TITLES]:
        yield Paragraph(_rules(boards, RECOMMENDED))


def _main_table(runs: Sequence[StudyTables]) -> Iterator[Block]:
    """Of a paper's study, it shows the main methods, tuned or not. The rest are ablations."""
    scores, summary = ranking.leaderboard(runs)
    study, main = runs[0].study, runs[0].paper.main
    if main and study not in TITLES:
        tuned = [m for run in runs for m in run.methods if run.tuning(m)]
        if shown := [name for name in scores.index if name in (*main, *tuned)]:
            scores, summary = scores.loc[shown], summary.loc[shown]
    listed = [RECOMMENDED, *main, *(method for run in runs for method in run.methods)]
    options: dict[str, list[Block]] = {}
    for chosen in [name for name in dict.fromkeys(listed) if name in scores.index][:MOST_CHOSEN]:
        table = _table(runs, scores, summary, chosen, by_dataset=len(runs) > 1)
        name = study if study in TITLES else f"{study}_main"
        name += f"_against_{chosen}" if options else ""
        options[chosen] = [replace(table, name=name)]
    yield Choice("Compare with", options)
    yield Paragraph(_rules(runs, "the chosen method"), aside=True)
    if study == LEADERBOARD and len(whole := summary.dropna(subset="place")) > 1:
        yield _cost_figure(runs, whole)


def main_tables(runs: Sequence[StudyTables]) -> Iterator[Block]:
    """Each study's methods by datasets, with paired differences from one that the reader picks."""
    studies = dict.fromkeys(run.study for run in ranking.in_precedence(runs))
    tables = {name: list(_main_table([r for r in runs if r.study == name])) for name in studies}
    if tables:
        yield Choice("Study", tables)
