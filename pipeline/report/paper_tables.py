"""Tables that set our figures beside published ones."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from pipeline.metrics.misalignment import MEASURES
from pipeline.report.cells import (
    Columns,
    best_marked,
    coverage,
    data_name,
    file_name,
    numbers,
    percents,
    provenance,
    published,
    ranges,
    signed,
)
from pipeline.report.document import Block, Cell, Marked, Paragraph, Table
from pipeline.report.names import class_names, metric_name, split_name
from pipeline.results.papers import paper_of
from pipeline.results.tables import StudyTables

PLACES = {"within": "holds", "among": "close", "outside": "fails"}  # by their first words


def quoted(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {"source": rows.source, "method": rows.method}
    columns["published"] = [Marked(figure, "published") for figure in rows.figure]
    note = f"Percent, each under its authors' own split. Our tables are of {data_name(run.stored)}."
    return Table.of(file_name(run, "quoted"), "Figures that the paper quotes", columns, note, 3)


def repetitions(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {
        "subject": rows.subject,
        "decoder": rows.decoder,
        "metric": map(metric_name, rows.metric),
        "mean": percents(rows["mean"]),
        "least": percents(rows["min"]),
        "most": percents(rows["max"]),
        "published": published(rows.published),
        "ours as high": map("{} of {}".format, rows.as_high, rows.of),
    }
    title = f"{rows.method.iat[0]} on single repetitions"
    note = f"Percent. {provenance(run, 'unseen_repetition')}"
    return Table.of(file_name(run, "spread"), title, columns, note, 3, 2)


def misalignment(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {"method": rows.method}
    columns |= {metric_name(name): percents(rows[name]) for name in (*MEASURES, "alignment")}
    note = f"Percent of all samples, but for alignment. {provenance(run, run.protocol)}"
    if run.description.null_class is None:
        note += " With no Null class, every error is a substitution."
    return Table.of(file_name(run, "misalignment"), "Misalignment", columns, note)


def subjects(run: StudyTables, rows: pd.DataFrame) -> Table:
    columns: Columns = {"split": map(split_name, rows.protocol), "subject": rows.person}
    columns["method"] = rows.method
    for metric in run.paper.metrics:
        columns[metric_name(metric)] = best_marked(rows[metric], by=[rows.protocol, rows.person])
    note = f"Percent, under each method's first decoder. {provenance(run)}"
    return Table.of(file_name(run, "by_subject"), "Scores of each subject", columns, note, 3, 2)


def accuracy_by_subject(run: StudyTables, scores: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = [
        [f"{method}, published", *published(row)] if is_published else [method, *percents(row)]
        for (method, is_published), row in scores.iterrows()
    ]
    name, title = file_name(run, "accuracy_by_subject"), "Accuracy on each unseen subject"
    note = f"Percent. {provenance(run, 'unseen_subject')}"
    return Table(name, title, ["method", *scores], rows, note)


def both_modalities(run: StudyTables, recall: pd.DataFrame) -> Table:
    exhibit, names = run.stored.exhibits["both_modalities"], class_names(run.description)
    columns: list[tuple[str, Iterable[Cell]]] = [("method", recall.index)]
    columns += [(names[code], percents(recall[code])) for code in exhibit["classes"]]
    columns += [("all three", percents(recall["all"]))]
    columns += [("the paper, on its own data", published(recall.published))]
    note = (
        "Percent right on the first fold's test side, with every class still a possible answer. "
        "On its validation side, these classes lose most when only one modality is left, even the "
        f"better one: {', '.join(percents(exhibit['needs']))} points of recall. The paper's three "
        f"tasks are private, and not comparable. {provenance(run, exhibit['place']['protocol'])}"
    )
    title = "Classes that need both modalities"
    return Table.of(file_name(run, "both_modalities"), title, columns, note)


def published_figures(runs: Sequence[StudyTables], rows: pd.DataFrame) -> Iterator[Table]:
    if rows.empty:
        return
    spans = zip(ranges(percents(rows.low), percents(rows.high)), rows.folds, strict=True)
    columns: Columns = {
        "paper and data": rows.study + " on " + rows.dataset + ", " + rows.protocol,
        "method, decoder": (
            f"{row.method}, {row.decoder}" + (f", subject {row.subject}" if row.subject else "")
            for row in rows.itertuples()
        ),
        "metric": map(metric_name, rows.metric),
        "published": published(rows.published),
        "ours": percents(rows.ours),
        "gap": signed(rows.gap),
        "our folds": (span if folds > 1 else "one fold" for span, folds in spans),
        "published figure is": (Marked(place, PLACES[place.split()[0]]) for place in rows.place),
    }
    note = f"Percent. {coverage(runs)}"
    yield Table.of("headline_figures", "The papers' own methods", columns, note, 3, 2)


def unmeasured(rows: pd.DataFrame) -> Iterator[Table]:
    columns: Columns = {"paper": rows.study, "data": rows.dataset, "published figures": rows.source}
    note = "To measure one, add its data to the datasets in params.yaml."
    if not rows.empty:
        yield Table.of("unmeasured", "Published, and not measured here", columns, note, 3, 1)


def records(runs: Sequence[StudyTables], rows: pd.DataFrame) -> Iterator[Block]:
    if rows.empty:
        return
    columns: Columns = {name: rows[name] for name in ("benchmark", "dataset", "setting")}
    columns["ours"] = numbers(rows.ours, "{:.1f}")
    columns["interval"] = ranges(numbers(rows.low, "{:.1f}"), numbers(rows.high, "{:.1f}"))
    columns["published"] = [Marked(text, "published") for text in numbers(rows.published, "{:.1f}")]
    used = [run for run in runs if any(each.data == run.dataset for each in run.paper.records)]
    note = f"Percent. Intervals are over people and draws of labels. {coverage(used)}"
    yield Table.of("records", "Ours and the published best", columns, note, 3, 2)
    yield from (Paragraph(f"{name}: {paper_of(name).title}") for name in rows.benchmark.unique())
