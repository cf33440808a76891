"""How close each paper's own figures are to ours, and which of them we could not measure."""

from collections.abc import Iterator

from pipeline.experiments.results import CellResult, StudyResult, grouped
from pipeline.report.document import Cell, Marked, Table, percent
from pipeline.report.names import metric_name
from pipeline.report.tables import coverage, unit_tallies
from pipeline.results.papers import Published, paper_of

CLOSE_ENOUGH = 0.02


def _compared(
    result: StudyResult, cells: list[CellResult], decoder: str, metric: str, figure: float
) -> list[Cell]:
    ours = result.metrics(cells, decoder)[metric]
    folds = [result.metrics(own, decoder)[metric] for own in grouped(cells, "fold").values()]
    spreads = {"our folds": folds}
    if cells[0].protocol == "unseen_repetition":
        null, tallies = result.description.null_index, unit_tallies(cells, decoder).values()
        spreads["single repetitions"] = [tally.metrics(null)[metric] for tally in tallies]
    inside = [name for name, values in spreads.items() if min(values) <= figure <= max(values)]
    if abs(ours - figure) <= CLOSE_ENOUGH:
        verdict = Marked(f"within {100 * CLOSE_ENOUGH:g} points", "holds")
    else:
        verdict = Marked(f"among {inside[0]}", "close") if inside else Marked("outside", "fails")
    return [
        Marked(percent(figure), "published"),
        percent(ours),
        f"{100 * (ours - figure):+.1f}",
        f"{percent(min(folds))} to {percent(max(folds))}" if len(folds) > 1 else "one fold",
        verdict,
    ]


def _rows(result: StudyResult, block: Published) -> Iterator[list[Cell]]:
    paper = paper_of(result.study)
    for method in (method for method in block.rows if method not in paper.main[1:]):
        tested = result.select(protocol=block.protocol, method=method)
        for (subject,), cells in grouped(tested, "subject").items():
            case = (block.dataset, block.protocol, subject, method, block.decoder)
            for metric in (m for m in block.metrics if m in result.metrics(cells, block.decoder)):
                if (figure := paper.figure(*case, metric)) is not None:
                    yield [
                        f"{result.study} on {result.dataset}, {block.protocol}",
                        f"{method}, {block.decoder}" + (f", subject {subject}" if subject else ""),
                        metric_name(metric),
                        *_compared(result, cells, block.decoder, metric, figure),
                    ]


def headline_table(studies: list[StudyResult]) -> Table | None:
    rows = [
        row
        for result in studies
        for block in paper_of(result.study).published
        if block.dataset == result.dataset
        for row in _rows(result, block)
    ]
    columns = ["paper and data", "method, decoder", "metric", "published", "ours", "gap"]
    columns += ["our folds", "published figure is"]
    note = f"Percent. {coverage(studies)}"
    table = Table("headline_figures", "The papers' own methods", columns, rows, note, 3, 2)
    return table if rows else None


def unmeasured_table(studies: list[StudyResult]) -> Table | None:
    measured = {(result.study, result.dataset) for result in studies if result.cells}
    missing: dict[tuple[str, str], dict[str, None]] = {}
    for study in dict.fromkeys(result.study for result in studies):
        for block in (b for b in paper_of(study).published if (study, b.dataset) not in measured):
            missing.setdefault((study, block.dataset), {})[block.source] = None
    rows: list[list[Cell]] = [[*case, "; ".join(sources)] for case, sources in missing.items()]
    columns = ["paper", "data", "published figures"]
    note = "To measure one, add its data to the datasets in params.yaml."
    table = Table("unmeasured", "Published, and not measured here", columns, rows, note, 3, 1)
    return table if rows else None
