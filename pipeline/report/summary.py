"""The headline tables that end a run."""

from pipeline.experiments.results import StudyResult
from pipeline.experiments.scores import headline
from pipeline.report.document import Cell, Table, percent
from pipeline.report.studies import main_methods
from pipeline.report.tables import data_name
from pipeline.report.terminal import as_text
from pipeline.results.papers import paper_of


def _headline_table(result: StudyResult) -> Table:
    protocol, scores = next(iter(headline(result).items()))
    rows: list[list[Cell]] = [
        [method, *(percent(scores[method].get(metric)) for metric in ("macro_f", "accuracy"))]
        for method in main_methods(result, paper_of(result.study))
        if method in scores
    ]
    title = f"{result.study} on {data_name(result)}: {protocol}, {result.budget} budget"
    return Table("headline", title, ["method", "macro F", "accuracy"], rows)


def summary(studies: list[StudyResult]) -> str:
    return f"\n{as_text(_headline_table(study) for study in studies if study.cells)}\n"
