"""The table of the field's benchmarks."""

from pipeline.experiments.results import StudyResult
from pipeline.report.document import Cell, Marked, Paragraph, Section, Table
from pipeline.report.tables import coverage
from pipeline.results.papers import paper_of
from pipeline.results.records import record_rows


def records_section(studies: list[StudyResult]) -> Section:
    counted = [result for result in studies if record_rows([result])]
    rows: list[list[Cell]] = [
        [
            *(row.benchmark, row.dataset, row.setting, f"{row.ours:.1f}"),
            "" if row.low is None else f"{row.low:.1f} to {row.high:.1f}",
            Marked("" if row.published is None else f"{row.published:.1f}", "published"),
        ]
        for row in record_rows(counted)
    ]
    if not rows:
        return Section("")
    columns = ["benchmark", "dataset", "setting", "ours", "interval", "published"]
    note = f"Percent. Intervals are over people and draws of labels. {coverage(counted)}"
    table = Table("records", "Ours and the published best", columns, rows, note, 3, 2)
    titles = (f"{name}: {paper_of(name).title}" for name in dict.fromkeys(r.study for r in counted))
    return Section("Benchmarks", [table, *map(Paragraph, titles)])
