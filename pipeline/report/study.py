"""A study's section: its tables and figures on one dataset."""

from collections.abc import Iterable, Iterator

import pandas as pd

from pipeline.protocols.leaks import least_leaky
from pipeline.report import figures, paper_figures, paper_tables
from pipeline.report.cells import (
    FEWER,
    INTERVAL,
    Columns,
    best_marked,
    data_and_budget,
    file_name,
    numbers,
    people_column,
    percents,
    provenance,
    published,
    score_intervals,
    signed,
    what_it_covers,
)
from pipeline.report.document import Block, Cell, Marked, Paragraph, Table
from pipeline.report.names import SPLITS, class_name, metric_name, split_name
from pipeline.results import ranking, reproduction, summaries
from pipeline.results.summaries import STAGES, UNSEEN_SUBJECT
from pipeline.results.tables import StudyTables

FIRST_DECODER = "under each method's first decoder"


def scores_table(run: StudyTables, protocol: str, rows: pd.DataFrame) -> Table:
    columns: Columns = {"subject": rows.subject} if any(rows.subject) else {}
    columns |= {
        "method": rows.method.map(run.marked),
        "decoder": rows.decoder,
        "scored by": rows.level,
    }
    text_columns = len(columns)
    columns |= people_column(rows)
    ranked = rows.leads & rows.everyone
    for metric in summaries.shown_metrics(run):
        columns[metric_name(metric)] = best_marked(rows[metric], ranked, rows.subject)
        if metric == "macro_f":
            columns[INTERVAL] = score_intervals(rows.low, rows.high)
        columns[f"published {metric_name(metric)}"] = published(rows[f"published_{metric}"])
    note = f"Percent. {provenance(run, protocol)}"
    if not rows.everyone.all():
        note += f" {FEWER}"
    if not rows.leads.all():
        note += f" Bold is the best {FIRST_DECODER}, which is the one that methods are ranked by."
    if sources := run.paper.sources(run.dataset, protocol):
        note += f" Published: {'; '.join(sources)}."
    note += f" {what_it_covers(rows)}"
    title = f"Scores under {split_name(protocol)}"
    return Table.of(file_name(run, protocol), title, columns, note, text_columns)


def _leak_table(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {"other split": rows.protocol, "method": rows.method}
    for metric in ("macro_f", "accuracy"):
        columns[f"{metric_name(metric)}, other split"] = percents(rows[f"leaky_{metric}"])
        columns[f"{metric_name(metric)}, {UNSEEN_SUBJECT}"] = percents(rows[metric])
        columns[f"change in {metric_name(metric)}"] = signed(rows[f"change_{metric}"])
    leaks = "; ".join(f"{protocol} {SPLITS[protocol]}" for protocol in rows.protocol.unique())
    note = f"Percent. {leaks}. {provenance(run)}"
    return Table.of(file_name(run, "leak"), "What survives an honest split", columns, note, 2, 1)


def _by_subject_table(run: StudyTables, scores: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = [[person, *best_marked(row)] for person, row in scores.iterrows()]
    note = f"Percent, over the classes that the person performed, {FIRST_DECODER}. "
    note += provenance(run, UNSEEN_SUBJECT)
    title = "Macro F on each unseen person"
    return Table(file_name(run, "by_subject"), title, ["person", *scores], rows, note)


def _by_class_table(run: StudyTables, scores: pd.DataFrame) -> Table:
    names = [Marked(class_name(run.description, code), "", code) for code in scores.index]
    columns: list[tuple[str, Iterable[Cell]]] = [("class", names)]
    columns += [(method, percents(column)) for method, column in scores.items()]
    note = f"Percent, {FIRST_DECODER}. {provenance(run, run.protocol)}"
    return Table.of(file_name(run, "per_class"), "F-measure of each class", columns, note)


def _methods_with_leaks(run: StudyTables, rows: pd.DataFrame) -> list[str]:
    """A validation score under a leaky split must not pass for an honest one."""
    return list(map(run.marked, rows.method, rows.protocol))


def _validation_caveat(run: StudyTables) -> str:
    candidates = (each for facts in run.stored.methods.values() for each in facts.candidates)
    if any("labels" in each.get("condition", {}) for each in candidates):
        return "Where few labels leave none for validation, the training labels serve."
    return ""


def _costs_table(run: StudyTables, rows: pd.DataFrame) -> Table:
    rates = (float(f"{rate:.2g}") for rate in rows.samples_a_second)
    columns: Columns = {
        "method": _methods_with_leaks(run, rows),
        "source": rows.source,
        "weights": numbers(rows.weights, "{:,.0f}"),
        "training accuracy": percents(rows.train_accuracy),
        "validation macro F": percents(rows.validation_macro_f),
        "seconds to fit": numbers(rows.fit_seconds, "{:.1f}"),
        "seconds to search": numbers(rows.search_seconds, "{:.1f}"),
        "samples labelled a second": numbers(rates, "{:,.0f}"),
    }
    hardware = ", ".join(sorted(set(run.fits.hardware)))
    note = f"Means over the folds of each method's least leaky split, on {hardware}. "
    note += f"{data_and_budget(run.stored)} {_validation_caveat(run)}"
    return Table.of(file_name(run, "costs"), "Size and time", columns, note, 2)


def _convergence_table(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {
        "method": _methods_with_leaks(run, rows),
        "steps": numbers(rows.steps, "{:,.0f}"),
        "best by two thirds": percents(rows.early),
        "best of all": percents(rows.best),
        "late gain": percents(rows.gain),
    }
    note = "Validation macro F in percent, as a mean over fits. "
    note += f"{provenance(run, *rows.protocol)} {_validation_caveat(run)}"
    return Table.of(file_name(run, "convergence"), "Did training level off", columns, note)


def _pretraining_table(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {"method": rows.method, "layer": numbers(rows.layer, "{:.0f}")}
    columns |= {"measure": rows.measure, "steps": numbers(rows.steps, "{:,.0f}")}
    columns |= {stage: numbers(rows[stage], "{:.3g}") for stage in STAGES}
    title = "Did pretraining level off"
    note = (
        f"In the first fit. An RBM's error is its mean squared one. {data_and_budget(run.stored)}"
    )
    if rows[list(STAGES)[1:-1]].isna().all(axis=None):
        title = "Before and after pretraining"
        note = f"It was measured too seldom to show whether it levelled off. {note}"
    return Table.of(file_name(run, "pretraining"), title, columns, note, 3, 1)


def study_tables(run: StudyTables) -> Iterator[Table]:
    """Each is left out if there is nothing in it."""
    for protocol in least_leaky(run.protocols):
        yield scores_table(run, protocol, summaries.scores(run, protocol))
    methods = summaries.main_methods(run)
    papers_subjects = reproduction.subjects(run, methods)
    for draw, rows in (
        (paper_tables.quoted, reproduction.quoted(run)),
        (_leak_table, summaries.leaks(run, methods)),
        (paper_tables.repetitions, reproduction.repetitions(run, methods[0])),
        (paper_tables.misalignment, reproduction.misalignment(run, methods)),
        (_by_subject_table, summaries.by_subject(run, methods))
        if papers_subjects.empty
        else (paper_tables.subjects, papers_subjects),
        (paper_tables.accuracy_by_subject, reproduction.accuracy_by_subject(run, methods)),
        (paper_tables.both_modalities, reproduction.both_modalities(run)),
        (_by_class_table, summaries.by_class(run, methods)),
        (_costs_table, summaries.costs(run)),
        (_convergence_table, summaries.convergence(run)),
        (_pretraining_table, summaries.pretraining(run)),
    ):
        if not rows.empty:
            yield draw(run, rows)


def study_figures(run: StudyTables) -> Iterator[Block]:
    methods, stored = summaries.main_methods(run), run.stored
    yield from paper_figures.spectrogram(stored)
    for protocol in least_leaky(run.protocols):
        grid = reproduction.depth_and_width(run, protocol)
        yield from paper_figures.depth_and_width(run, protocol, grid)
    for exhibit in (paper_figures.transitions, paper_figures.feature_maps, paper_figures.top_maps):
        yield from exhibit(stored)
    yield from paper_figures.subsequence_length(run, reproduction.subsequence_lengths(run))
    yield from figures.timeline(stored, methods)
    for side in run.leading(methods=[ranking.ranked(run).method.iat[0], methods[0]]).values():
        yield figures.confusion(side, summaries.confusion_shares(side))
    curves = summaries.curves(run)
    yield from figures.learning_curves({m: curves[m] for m in methods if m in curves})


def study_blocks(run: StudyTables) -> Iterator[Block]:
    if run.paper.title and (run.methods or run.stored.notes):
        yield Paragraph(run.paper.title)
    yield from (Paragraph(note, warning=True) for note in run.stored.notes)
    if run.methods:
        yield from study_tables(run)
        yield from study_figures(run)
