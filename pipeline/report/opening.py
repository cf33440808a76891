"""What a run found, in brief: the report's first screen, and the terminal's last lines."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from pipeline.report.cells import (
    INTERVAL,
    Columns,
    coverage,
    data_name,
    paired,
    percents,
    score_intervals,
    signed,
    what_it_covers,
    with_interval,
)
from pipeline.report.document import (
    Block,
    Key,
    Marked,
    Paragraph,
    Section,
    ShortLists,
    Table,
    counted,
    leaves,
    percent,
)
from pipeline.report.names import SPLITS, metric_name, split_name
from pipeline.report.tuning import gains_table
from pipeline.results import contrasts, effects, ranking, summaries
from pipeline.results.results import Results
from pipeline.results.tables import StudyTables, where
from pipeline.results.tuning import tuned_methods
from pipeline.results.verdict_tables import pooled_claims

QUICK = (
    "This is the quick budget: few folds, steps and units. It shows that every experiment runs, "
    "and is too small to settle anything. For results, set budget: workstation in params.yaml."
)
MOST_ABLATIONS = 8  # more would not be a summary
MARKS = {
    "reference": "Teal is from har-pipeline's own published runs.",
    "published": "Purple italics are from the papers.",
}


def _answer(row: Any, interval: str) -> Paragraph:
    among = f"is the best of {row.methods} methods, with" if row.methods > 1 else "has"
    bounds = f" ({INTERVAL} {interval})" if interval else ""
    people = "one person" if row.people == 1 else f"{row.people:,} people"
    split = SPLITS.get(row.protocol, f"is {row.protocol}")
    leak = f" The method is {row.leak}." if row.leak else ""
    return Paragraph(
        f"On {row.dataset}, in the study {row.study}, {row.method} {among} a "
        f"{metric_name(row.metric)} of {percent(row.score)}{bounds} on {people}, under the decoder "
        f"{row.decoder}. Its split {split}.{leak}",
        answer=True,
    )


def _best_table(runs: Sequence[StudyTables], rows: pd.DataFrame) -> Table:
    headings = "best by person", "runner-up by person", "paired lead", "its interval"
    rivals = rows.assign(verdict=rows.verdict.where(rows.runner_up != ""))
    columns: Columns = {
        "data": rows.dataset,
        "study": rows.study,
        "split": map(split_name, rows.protocol),
        "best method": rows.method.where(rows.leak == "", rows.method + " (" + rows.leak + ")"),
        "decoder": rows.decoder,
        "people": rows.people.astype(str),
        **{
            metric_name(metric): percents(rows.score.where(rows.metric == metric))
            for metric in rows.metric.unique()
        },
        INTERVAL: score_intervals(rows.score_low, rows.score_high),
        "runner-up": rows.runner_up,
        **paired(rivals, headings, ("ahead", "behind")),
    }
    note = (
        "Percent. Studies differ in their windows and decoders, so compare within a row. The best "
        "is picked by its pooled test score, which flatters it a little. Its lead is between two "
        "means over people, under a decoder that both methods have. "
        f"{what_it_covers(rows)} {coverage(runs)}"
    )
    return Table.of(
        "best_methods", "The best method of each study in this run", columns, note, 5, 1
    )


def _named(title: str, rows: pd.DataFrame, verdicts: pd.Series, note: str) -> ShortLists:
    def claims(*kinds: str) -> list[str]:
        found = rows[verdicts.isin(kinds)]
        return [f"{row.claim} ({row.study})" for row in found.itertuples()]

    holding = effects.HOLDS, effects.REPRODUCED
    lists = [(Marked("Hold", "holds"), claims(*holding))]
    lists.append((Marked("Reversed", "fails"), claims(effects.REVERSED)))
    others = verdicts[~verdicts.isin([*holding, effects.REVERSED])].value_counts().items()
    if tally := [f"{name}: {count}" for name, count in others]:
        lists.append((Marked("The rest", "unknown"), tally))
    return ShortLists(title, lists, note)


def _claims(results: Results) -> Iterator[ShortLists]:
    if len(ours := where(pooled_claims(results.claims), deferred=False)):
        title = f"This run judges {counted(len(ours), 'claim')}"
        yield _named(title, ours, ours.after_holm, "After Holm's correction.")
    if results.claims.deferred.any():
        theirs = pooled_claims(results.published)
        title = "The papers' claims, in har-pipeline's published runs"
        note = "This run is too small to judge them. Verdicts are before Holm's correction."
        yield _named(title, theirs, theirs.verdict, note)


def _ablations(runs: Sequence[StudyTables]) -> Iterator[ShortLists]:
    """Those with more than one fit a side, as no others can be decided."""
    frames = [contrasts.ablations(run).assign(dataset=run.dataset) for run in runs]
    rows = [row for frame in frames for row in frame.itertuples() if not row.one_fit]
    if not rows or len(rows) > MOST_ABLATIONS:
        return
    headings = {effects.HOLDS: Marked("Help", "holds"), effects.REVERSED: Marked("Hurt", "fails")}
    lists: dict[Marked, list[str]] = {}
    for row in rows:
        gain = with_interval(*signed([row.difference, row.low, row.high]))
        heading = headings.get(row.verdict, Marked(row.verdict.capitalize(), "unknown"))
        lists.setdefault(heading, []).append(f"{row.part}: {gain} on {row.dataset}")
    yield ShortLists("Ablations in this run, in points of macro F", list(lists.items()))


def _key(sections: Sequence[Section]) -> Iterator[Key]:
    blocks = leaves(block for section in sections for block in section.blocks)
    tables = (block for block in blocks if isinstance(block, Table))
    cells = (cell for table in tables for row in table.rows for cell in row)
    used = {cell.mark for cell in cells if isinstance(cell, Marked) and cell.text}
    if others := [Marked(text, mark) for mark, text in MARKS.items() if mark in used]:
        yield Key([Marked("Plain figures are from this run.", ""), *others])


def opening_blocks(results: Results, rest: Sequence[Section]) -> Iterator[Block]:
    """`rest` is the remainder of the page, whose marks the key explains."""
    runs = results.runs or [run for run in results.sweep_runs if run.methods]
    best = ranking.best_methods(runs)
    answers: list[Paragraph] = []
    if runs:
        firsts = best.drop_duplicates("dataset")
        intervals = score_intervals(firsts.score_low, firsts.score_high)
        answers += map(_answer, firsts.itertuples(), intervals)
    yield from answers[:1]  # more would push the claims off the first screen
    yield from _claims(results)
    yield from _ablations(results.runs)
    yield from answers[1:]
    quick = [QUICK] if any(run.stored.budget == "quick" for run in runs) else []
    yield from (Paragraph(text, warning=True) for text in [*results.warnings, *quick])
    if runs:
        yield _best_table(runs, best)
    yield from _key(rest)


def headline_tables(results: Results) -> Iterator[Table]:
    """For the terminal: each study's main methods and its best, and then what tuning gained."""
    for run in results.runs:
        rows = where(results.summary, study=run.study, dataset=run.dataset).set_index("method")
        best = ranking.ranked(run).method.iat[0]
        rows = rows.loc[list(dict.fromkeys([*summaries.main_methods(run), best]))]
        others = rows.protocol.map(split_name).where(rows.protocol != run.protocol, "")
        columns: Columns = {"method": rows.index.map(run.marked), "decoder": rows.decoder}
        columns |= {"macro F": percents(rows.macro_f), "accuracy": percents(rows.accuracy)}
        if not all(map(run.tested_everyone, run.leading().values())):
            columns["people"] = rows.people.astype(str)
        place = f"{split_name(run.protocol)}, {run.stored.budget} budget"
        title = f"{run.study} on {data_name(run.stored)}: {place}"
        yield Table.of("headline", title, columns | {"other split": others}, text_columns=2)
    for run in (*results.runs, *results.sweep_runs):
        yield from gains_table(run, tuned_methods(run))
