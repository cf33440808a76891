"""A study's section of the report."""

from pipeline.experiments.results import StudyResult
from pipeline.report import comparisons, figures, paper_figures, paper_tables, tables
from pipeline.report.document import Block, Paragraph, Section, Table
from pipeline.results.papers import Paper, paper_of

MOST_DRAWN = 10


def main_methods(result: StudyResult, paper: Paper) -> list[str]:
    present = list(dict.fromkeys(cell.method for cell in result.cells))
    return ([method for method in paper.main if method in present] or present)[:MOST_DRAWN]


def study_tables(result: StudyResult, paper: Paper) -> list[Table]:
    methods = main_methods(result, paper)
    protocols = dict.fromkeys(cell.protocol for cell in result.cells)
    found = [
        *(tables.scores_table(result, paper, protocol) for protocol in protocols),
        paper_tables.quoted_table(result, paper),
        comparisons.leak_table(result, methods),
        comparisons.spread_table(result, paper, methods[0]),
        comparisons.misalignment_table(result, methods) if paper.misalignment else None,
        (paper.by_subject and paper_tables.subjects_table(result, paper, methods))
        or tables.by_subject_table(result, methods),
        tables.accuracy_by_subject_table(result, paper, methods),
        paper_tables.both_modalities_table(result),
        tables.per_class_table(result, methods),
        tables.costs_table(result),
        comparisons.convergence_table(result),
        comparisons.pretraining_table(result),
    ]
    return [table for table in found if table is not None]


def study_section(result: StudyResult) -> Section:
    paper = paper_of(result.study)
    blocks: list[Block | None] = [Paragraph(paper.title) if paper.title else None]
    blocks += [Paragraph(note, warning=True) for note in result.notes]
    if result.cells:
        methods, best = main_methods(result, paper), next(iter(tables.ranked_methods(result)))
        blocks += [
            *study_tables(result, paper),
            *(figure for drawn in paper_figures.ALL for figure in drawn(result)),
            figures.timeline(result, methods),
            *(figures.confusion(result, method) for method in dict.fromkeys([best, methods[0]])),
            figures.learning_curves(result, methods),
        ]
    return Section(f"{result.study} on {result.dataset}", [b for b in blocks if b is not None])
