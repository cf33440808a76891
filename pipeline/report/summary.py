"""The headline table that ends a run."""

from pipeline.experiments.results import StudyResult
from pipeline.experiments.scores import headline
from pipeline.report.document import percent
from pipeline.report.papers import paper_of
from pipeline.report.studies import main_methods
from pipeline.report.tables import data_name


def summary(studies: list[StudyResult]) -> str:
    lines = []
    for result in (study for study in studies if study.cells):
        protocol, scores = next(iter(headline(result).items()))
        lines += ["", f"{result.study} on {data_name(result)}: {protocol}, {result.budget} budget"]
        lines.append(f"  {'method':<28}{'macro F':>9}{'accuracy':>10}")
        for method in main_methods(result, paper_of(result.study)):
            if method in scores:
                macro_f, accuracy = (
                    percent(scores[method].get(m)) for m in ("macro_f", "accuracy")
                )
                lines.append(f"  {method:<28}{macro_f:>9}{accuracy:>10}")
    return "\n".join([*lines, ""])
