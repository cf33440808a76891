"""Tables that only one of the papers has."""

import numpy as np

from pipeline.datasets.store import natural_order
from pipeline.experiments.results import StudyResult, pooled
from pipeline.report.document import Cell, Marked, Table, best_marked, percent
from pipeline.report.names import class_names, metric_name
from pipeline.report.tables import data_name, provenance
from pipeline.results.leads import Side, person_tallies
from pipeline.results.papers import Paper

MOST_SUBJECTS = 5
HA_ACCURACY = {"2d": 79.73, "pf": 66.55, "pff": 99.66}  # section IV-E, on its private data


def quoted_table(result: StudyResult, paper: Paper) -> Table | None:
    rows: list[list[Cell]] = [
        [row.source, row.method, Marked(row.figure, "published")]
        for row in paper.quoted
        if row.dataset == result.dataset
    ]
    note = f"Percent, each under its authors' own split. Our tables are of {data_name(result)}."
    name, columns = f"{result.study}_{result.dataset}_quoted", ["source", "method", "published"]
    return Table(name, "Figures that the paper quotes", columns, rows, note, 3) if rows else None


def subjects_table(result: StudyResult, paper: Paper, methods: list[str]) -> Table | None:
    """Each of the paper's metrics, for each subject, under each protocol with few enough."""
    null, rows = result.description.null_index, list[list[Cell]]()
    for protocol in result.protocols:
        tested = {
            m: cells for m in methods if (cells := result.select(protocol=protocol, method=m))
        }
        tallies = {m: person_tallies(Side(c, next(iter(c[0].counts)))) for m, c in tested.items()}
        people = sorted({person for own in tallies.values() for person in own}, key=natural_order)
        for person in people if 1 < len(people) <= MOST_SUBJECTS else ():
            scores = {m: own[person].metrics(null) for m, own in tallies.items() if person in own}
            values = (best_marked([s.get(m) for s in scores.values()]) for m in paper.metrics)
            rows += [[protocol, person, *row] for row in zip(scores, *values, strict=True)]
    columns = ["split", "subject", "method", *map(metric_name, paper.metrics)]
    note = f"Percent, under the first decoder. {provenance(result, list(result.cells))}"
    name = f"{result.study}_{result.dataset}_by_subject"
    return Table(name, "Scores of each subject", columns, rows, note, 3, 2) if rows else None


def both_modalities_table(result: StudyResult) -> Table | None:
    if (exhibit := result.exhibits.get("both_modalities")) is None:
        return None
    classes, rows = exhibit["classes"], list[list[Cell]]()
    for variant, method in exhibit["methods"].items():
        cells = result.select(method=method, **exhibit["place"])
        confusion = pooled(cells, next(iter(cells[0].counts))).confusion
        hits, totals = np.diag(confusion)[classes], confusion.sum(1)[classes]
        pairs = zip([*hits, hits.sum()], [*totals, totals.sum()], strict=True)
        shares = (percent(hit / total if total else None) for hit, total in pairs)
        rows.append([method, *shares, Marked(f"{HA_ACCURACY[variant]:.1f}", "published")])
    names = [class_names(result.description)[label] for label in classes]
    needs = ", ".join(map(percent, exhibit["needs"]))
    note = (
        "Percent right on the first fold's test side, with every class still a possible answer. "
        "On its validation side, these classes lose most when only one modality is left, even the "
        f"better one: {needs} points of recall. The paper's three tasks are private, and not "
        f"comparable. {provenance(result, cells)}"
    )
    columns = ["method", *names, "all three", "the paper, on its own data"]
    name = f"{result.study}_{result.dataset}_both_modalities"
    return Table(name, "Classes that need both modalities", columns, rows, note)
