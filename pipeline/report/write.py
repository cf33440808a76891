"""Putting the report together, and writing every file under `results/`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.analysis.records import write_records
from pipeline.analysis.verdict_rows import VERDICTS, verdict_rows, write_verdicts
from pipeline.experiments.claims import Claim
from pipeline.experiments.results import StudyResult, grouped
from pipeline.experiments.scores import headline, scores, write_scores
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.files import atomic_folder, write_json, write_text
from pipeline.report.claim_tables import claims_sections
from pipeline.report.datasets import dataset_section
from pipeline.report.document import Block, Paragraph, Section, Table
from pipeline.report.formats import TABLE_FORMATS, as_html
from pipeline.report.generalisation import generalisation_section
from pipeline.report.leaderboard import RULES, leaderboard_figures, leaderboard_tables
from pipeline.report.records import records_section
from pipeline.report.studies import study_section
from pipeline.report.sweeps import sweep_section
from pipeline.spreadsheet import as_csv

TITLE = "Activity recognition: claimed and measured"
QUICK = (
    "This is the quick budget: few folds, steps and units. It shows that every experiment runs, "
    "and is too small to settle anything. For results, set budget: workstation in params.yaml."
)


def _opening(studies: list[StudyResult], warnings: Sequence[str]) -> Section:
    blocks: list[Block] = [Paragraph(text, warning=True) for text in warnings]
    if any(study.budget == "quick" for study in studies):
        blocks.append(Paragraph(QUICK, warning=True))
    return Section("", blocks)


def _on_demand(section: Section) -> Section:
    warns = any(isinstance(block, Paragraph) and block.warning for block in section.blocks)
    return replace(section, folded=not warns)


def leaderboard_section(studies: list[StudyResult]) -> Section:
    found: list[Block] = [*leaderboard_tables(studies), *leaderboard_figures(studies)]
    return Section("Leaderboard", [*found, Paragraph(RULES)]) if found else Section("")


def write_report(
    folder: Path,
    studies: list[StudyResult],
    sweeps: list[SweepResult],
    recordings: list[Path],
    claims: Mapping[str, Sequence[Claim]] | None = None,
    warnings: Sequence[str] = (),
) -> None:
    """`claims` are the user's own, by study. `warnings` open the page."""
    verdicts, judgements = claims_sections([s for s in studies if s.cells], claims or {})
    details = [
        *(study_section(study) for study in studies if study.cells or study.notes),
        *(sweep_section(sweep) for sweep in sweeps if sweep.trials or sweep.test.notes),
        *map(dataset_section, recordings),
    ]
    sections = [
        _opening(studies, warnings),
        *verdicts,
        leaderboard_section(studies),
        records_section(studies),
        generalisation_section(studies),
        *map(_on_demand, details),
    ]
    write_verdicts(folder / VERDICTS, verdict_rows(judgements))
    write_records(folder, studies)
    write_text(folder / "report.html", as_html(TITLE, sections))
    write_scores(folder / "scores.csv", (row for study in studies for row in scores(study)))
    with atomic_folder(folder / "tables") as scratch:
        for table in (b for section in sections for b in section.blocks if isinstance(b, Table)):
            for suffix, render in TABLE_FORMATS.items():
                write_text(scratch / f"{table.name}.{suffix}", render(table))
    _write_for_dvc(folder, [study for study in studies if study.cells])


def _write_for_dvc(folder: Path, studies: list[StudyResult]) -> None:
    """What `dvc metrics diff` and `dvc plots show` read."""
    metrics: dict[str, dict[str, object]] = {}
    bars: list[tuple[object, ...]] = [("method", "macro_f")]
    with atomic_folder(folder / "plots" / "curves") as scratch:
        for study in studies:
            table = metrics.setdefault(study.study, {})[study.dataset] = headline(study)
            for method, values in next(iter(table.values())).items():
                bars.append((f"{study.dataset} {study.study} {method}", values.get("macro_f")))
            for (method,), cells in grouped(study.cells, "method").items():
                if len(curve := cells[0].facts.curve) > 1:
                    name = re.sub(r"[^\w.-]", "_", f"{study.dataset}_{study.study}_{method}.csv")
                    write_text(scratch / name, as_csv([curve[0], *(p.values() for p in curve)]))
    write_json(folder / "metrics.json", metrics)
    write_text(folder / "plots" / "macro_f.csv", as_csv(bars))
