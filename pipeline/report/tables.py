"""A study's tables, with published figures beside measured ones."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pipeline.datasets.store import natural_order
from pipeline.experiments.results import CellResult, StudyResult, grouped, pooled
from pipeline.metrics.classification import per_class
from pipeline.metrics.tally import Tally
from pipeline.report.document import Cell, Marked, Table, best_marked, counted, percent
from pipeline.report.intervals import INTERVAL, score_interval, what_it_covers
from pipeline.report.names import LEAKS, class_name, metric_name, split_name
from pipeline.results.leads import Side, person_score, pooled_score
from pipeline.results.papers import Paper

MOST_SUBJECTS_LISTED = 3


def data_name(result: StudyResult) -> str:
    return result.dataset + (f" ({'; '.join(result.caveats)})" if result.caveats else "")


def coverage(results: list[StudyResult]) -> str:
    """The budget and the data of a table whose rows come from several results."""
    budgets = " and ".join(dict.fromkeys(result.budget for result in results))
    return f"{budgets.capitalize()} budget, on {', '.join(dict.fromkeys(map(data_name, results)))}."


def provenance(result: StudyResult, cells: list[CellResult]) -> str:
    """The data, protocol and budget that a table rests on."""
    folds, seeds = len({cell.fold for cell in cells}), len({cell.seed for cell in cells})
    protocols = " and ".join(dict.fromkeys(cell.protocol for cell in cells))
    note = f"{data_name(result)}; {protocols}; {result.budget} budget; "
    note += f"{counted(folds, 'fold')} pooled, {counted(seeds, 'seed')}."
    by_sample = any(result.decoders[d].level == "sample" for cell in cells for d in cell.counts)
    if result.description.joined and by_sample:
        note += " Each recording is one activity: transitions exist only where they were joined."
    return note


def validation_caveat(result: StudyResult) -> str:
    candidates = (each for facts in result.methods.values() for each in facts.candidates)
    budgeted = any("labels" in each.get("condition", {}) for each in candidates)
    return " Where few labels leave none for validation, the training labels serve." * budgeted


def honest_protocol(cells: Iterable[CellResult]) -> str:
    """The first that keeps people apart or, failing that, the one that leaks least."""
    ranks = {protocol: rank for rank, protocol in enumerate(LEAKS, 1)}
    return min((cell.protocol for cell in cells), key=lambda protocol: ranks.get(protocol, 0))


def ranked_methods(result: StudyResult) -> dict[str, Side]:
    """By macro F, the best first: under the most honest split, and each one's first decoder."""
    by_method = grouped(result.select(protocol=honest_protocol(result.cells)), "method")
    sides = {m: Side(cells, next(iter(cells[0].counts))) for (m,), cells in by_method.items()}
    return dict(sorted(sides.items(), key=lambda item: -result.metrics(*item[1]).get("macro_f", 0)))


def published_cells(values: list[float | None]) -> list[Cell]:
    return [Marked(percent(value), "published") for value in values]


def _table(
    name: str, title: str, columns: list[tuple[str, list[Cell]]], note: str, text: int
) -> Table:
    rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    return Table(name, title, [heading for heading, _ in columns], rows, note, text)


def scores_table(result: StudyResult, paper: Paper, protocol: str) -> Table:
    cells = result.select(protocol=protocol)
    by_method = grouped(cells, "method")
    pairs = [(m, d) for (m,), own in by_method.items() for d in own[0].counts]
    subjects = sorted({cell.subject for cell in cells}, key=natural_order)
    subjects = subjects if len(subjects) <= MOST_SUBJECTS_LISTED else [""]
    rows = [(subject, *pair) for subject in subjects for pair in pairs]
    sides = [
        Side([cell for cell in by_method[method,] if subject in ("", cell.subject)], decoder)
        for subject, method, decoder in rows
    ]
    scores = [result.metrics(*side) for side in sides]
    columns: list[tuple[str, list[Cell]]] = [
        ("subject", [subject for subject, _, _ in rows]),
        ("method", [method for _, method, _ in rows]),
        ("decoder", [decoder for _, _, decoder in rows]),
        ("scored by", [result.decoders[decoder].level for _, _, decoder in rows]),
    ]
    columns = columns if any(subjects) else columns[1:]
    text = len(columns)
    binary = len(result.description.classes) == 2
    for metric in paper.metrics + ["sensitivity", "specificity"] * binary:
        values = [score.get(metric) for score in scores]
        each = (values[first : first + len(pairs)] for first in range(0, len(rows), len(pairs)))
        columns.append((metric_name(metric), [cell for part in each for cell in best_marked(part)]))
        if metric == "macro_f":
            columns.append((INTERVAL, [score_interval(pooled_score(result, s)) for s in sides]))
        figures = [paper.figure(result.dataset, protocol, *row, metric) for row in rows]
        if any(figure is not None for figure in figures):
            columns.append(("published", published_cells(figures)))
    note = f"Percent. {provenance(result, cells)}"
    if sources := paper.sources(result.dataset, protocol):
        note += f" Published: {'; '.join(sources)}."
    name = f"{result.study}_{result.dataset}_{protocol}"
    table = _table(name, f"Scores under {split_name(protocol)}", columns, note, text)
    table = table.without_empty([INTERVAL])
    return (
        replace(table, note=f"{note} {what_it_covers(sides)}")
        if INTERVAL in table.columns
        else table
    )


def unit_tallies(cells: list[CellResult], decoder: str) -> dict[str, Tally]:
    """Each subject's or repetition's counts, over all seeds."""
    parts = defaultdict(list)
    for cell in cells:
        for unit, counts in cell.counts.get(decoder, {}).items():
            parts[unit].append(counts.tally())
    totals = {unit: Tally.total(parts[unit]) for unit in sorted(parts, key=natural_order)}
    return {unit: tally for unit, tally in totals.items() if tally.confusion.any()}


def by_subject_table(result: StudyResult, methods: list[str]) -> Table | None:
    cells = result.select(protocol="unseen_subject")
    tested = {m: own for m in methods if (own := [cell for cell in cells if cell.method == m])}
    tallies = [unit_tallies(own, next(iter(own[0].counts))) for own in tested.values()]
    rows: list[list[Cell]] = [
        [
            unit,
            *best_marked(
                [person_score(t[unit], "macro_f", None) if unit in t else None for t in tallies]
            ),
        ]
        for unit in next(iter(tallies), ())
    ]
    note = "Percent, over the classes that the person performed, under the first decoder. "
    name, title = f"{result.study}_{result.dataset}_by_subject", "Macro F on each unseen person"
    if len(rows) < 2:
        return None
    return Table(name, title, ["person", *tested], rows, note + provenance(result, cells))


def accuracy_by_subject_table(
    result: StudyResult, paper: Paper, methods: list[str]
) -> Table | None:
    """Only where the paper has such a table to set beside it."""
    protocol = "unseen_subject"
    rows: list[list[Cell]] = []
    units: list[str] = []
    for method in methods:
        if not (cells := result.select(protocol=protocol, method=method)):
            continue
        decoder = next(iter(cells[0].counts))
        tallies = unit_tallies(cells, decoder)
        units = units or list(tallies)
        values = [tallies[u].metrics(None)["accuracy"] if u in tallies else None for u in units]
        total = result.metrics(cells, decoder).get("accuracy")
        rows.append([method, *map(percent, [*values, total])])
        figures = [
            paper.figure(result.dataset, protocol, unit, method, decoder, "accuracy")
            for unit in [*units, ""]
        ]
        if any(figure is not None for figure in figures[:-1]):
            rows.append([f"{method}, published", *published_cells(figures)])
    if not any(isinstance(row[-1], Marked) for row in rows):
        return None
    note = f"Percent. {provenance(result, result.select(protocol=protocol))}"
    name = f"{result.study}_{result.dataset}_accuracy_by_subject"
    return Table(name, "Accuracy on each unseen subject", ["method", *units, "all"], rows, note)


def per_class_table(result: StudyResult, methods: list[str]) -> Table:
    protocol, description = honest_protocol(result.cells), result.description
    names = [Marked(class_name(description, code), "", code) for code in description.classes]
    columns: list[tuple[str, list[Cell]]] = [("class", [*names])]
    for method in methods:
        if cells := result.select(protocol=protocol, method=method):
            confusion = pooled(cells, next(iter(cells[0].counts))).confusion
            occurs = confusion.sum(0) + confusion.sum(1) > 0
            scores = zip(per_class(confusion).f, occurs, strict=True)
            columns.append((method, [percent(f if present else None) for f, present in scores]))
    note = (
        f"Percent, under the first decoder. {provenance(result, result.select(protocol=protocol))}"
    )
    name = f"{result.study}_{result.dataset}_per_class"
    return _table(name, "F-measure of each class", columns, note, text=1)


def costs_table(result: StudyResult) -> Table:
    rows: list[list[Cell]] = []
    for (method,), cells in grouped(result.cells, "method").items():
        facts = [cell.facts for cell in cells if cell.protocol == cells[0].protocol]
        rate = sum(f.test_samples for f in facts) / sum(f.predict_seconds for f in facts)
        rows.append(
            [
                method,
                result.methods[method].citation,
                "" if facts[0].weights is None else f"{facts[0].weights:,}",
                percent(float(np.mean([f.train_accuracy for f in facts]))),
                percent(float(np.mean([f.validation_macro_f for f in facts]))),
                f"{np.mean([f.fit_seconds for f in facts]):.1f}",
                f"{float(f'{rate:.2g}'):,.0f}",
            ]
        )
    columns = ["method", "source", "weights", "training accuracy", "validation macro F"]
    columns += ["seconds to fit", "samples labelled a second"]
    hardware = sorted({f"{cell.facts.device} in {cell.facts.precision}" for cell in result.cells})
    note = (
        f"Means over folds, on {', '.join(hardware)}. {data_name(result)}; {result.budget} budget."
    ) + validation_caveat(result)
    return Table(f"{result.study}_{result.dataset}_costs", "Size and time", columns, rows, note, 2)
