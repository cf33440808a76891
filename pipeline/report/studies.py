"""A study's section of the report."""

from pipeline.experiments.results import StudyResult
from pipeline.report import comparisons, figures, paper_figures, tables
from pipeline.report.document import Block, Paragraph, Section
from pipeline.report.papers import Paper, paper_of

MOST_DRAWN = 10


def main_methods(result: StudyResult, paper: Paper) -> list[str]:
    present = list(dict.fromkeys(cell.method for cell in result.cells))
    return ([method for method in paper.main if method in present] or present)[:MOST_DRAWN]


def study_section(result: StudyResult) -> Section:
    paper = paper_of(result.study)
    blocks: list[Block | None] = [Paragraph(paper.title) if paper.title else None]
    blocks += [Paragraph(note, warning=True) for note in result.notes]
    if result.cells:
        methods = main_methods(result, paper)
        for protocol in dict.fromkeys(cell.protocol for cell in result.cells):
            blocks.append(tables.scores_table(result, paper, protocol))
        blocks += [
            comparisons.leak_table(result, methods),
            comparisons.spread_table(result, paper, methods[0]),
            comparisons.misalignment_table(result, methods) if paper.misalignment else None,
            tables.by_subject_table(result, paper, methods),
            tables.per_class_table(result, methods),
            tables.costs_table(result),
            *(figure for drawn in paper_figures.ALL for figure in drawn(result)),
            figures.timeline(result, methods),
            figures.confusion(result, methods[0]),
            figures.learning_curves(result, methods),
        ]
    return Section(f"{result.study} on {result.dataset}", [b for b in blocks if b is not None])
