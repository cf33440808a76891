"""Putting the report together, and writing every file under `results/`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.common.files import atomic_file, atomic_folder, write_json, write_text
from pipeline.common.spreadsheet import as_csv
from pipeline.experiments.claims import Claim
from pipeline.experiments.results import StudyResult, grouped
from pipeline.experiments.scores import headline, scores, write_scores
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.report.ablations import ablations_section
from pipeline.report.claim_tables import claims_sections
from pipeline.report.datasets import dataset_section
from pipeline.report.document import Block, Figure, Paragraph, Section, Table, slug
from pipeline.report.formats import as_html, as_markdown, as_table_csv, markdown_text
from pipeline.report.generalisation import generalisation_section
from pipeline.report.latex import as_latex
from pipeline.report.leaderboard import RULES, leaderboard_figures, leaderboard_tables
from pipeline.report.methods import methods_paragraph
from pipeline.report.opening import opening_section
from pipeline.report.records import records_section
from pipeline.report.studies import study_section
from pipeline.report.sweeps import sweep_section
from pipeline.results.records import write_records
from pipeline.results.verdict_rows import VERDICTS, verdict_rows, write_verdicts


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
    scored, searched = [s for s in studies if s.cells], [s for s in sweeps if s.trials]
    judged = claims_sections(scored, claims or {})
    details = [
        *(study_section(study) for study in studies if study.cells or study.notes),
        *(sweep_section(sweep) for sweep in sweeps if sweep.trials or sweep.test.notes),
        *map(dataset_section, recordings),
    ]
    methods = methods_paragraph(scored, searched) if scored or searched else ""
    rest = [
        leaderboard_section(studies),
        ablations_section(scored),
        generalisation_section(studies),
        records_section(studies),
        *judged.sections,
        Section("Methods, for a paper", [Paragraph(methods)]) if methods else Section(""),
        *map(_on_demand, details),
    ]
    tests = scored or [sweep.test for sweep in searched]
    sections = _with_named_figures([opening_section(tests, judged, rest, warnings), *rest])
    datasets = dict.fromkeys(result.dataset for result in [*studies, *(s.test for s in sweeps)])
    write_verdicts(folder / VERDICTS, verdict_rows(judged.judgements))
    write_records(folder, studies)
    write_text(folder / "report.html", as_html(f"Your results on {', '.join(datasets)}", sections))
    write_text(folder / "methods.md", markdown_text(methods) + "\n")
    write_scores(folder / "scores.csv", (row for study in studies for row in scores(study)))
    _write_tables(folder / "tables", sections)
    _write_figures(folder / "figures", sections)
    _write_for_dvc(folder, scored)


def _with_named_figures(sections: list[Section]) -> list[Section]:
    taken = Counter[str]()

    def named(section: Section, block: Block) -> Block:
        if not isinstance(block, Figure):
            return block
        taken[name := f"{slug(section.title)}_{slug(block.title)}"] += 1
        return replace(block, name=name if taken[name] == 1 else f"{name}_{taken[name]}")

    return [replace(s, blocks=[named(s, block) for block in s.blocks]) for s in sections]


def _write_tables(folder: Path, sections: list[Section]) -> None:
    with atomic_folder(folder) as scratch:
        for section in sections:
            for table in (block for block in section.blocks if isinstance(block, Table)):
                write_text(scratch / f"{table.name}.md", as_markdown(table))
                write_text(scratch / f"{table.name}.csv", as_table_csv(table))
                write_text(scratch / f"{table.name}.tex", as_latex(table, section.title))


def _write_figures(folder: Path, sections: list[Section]) -> None:
    """One at a time: a project may keep figures of its own in a folder of this name."""
    folder.mkdir(parents=True, exist_ok=True)
    for figure in (b for section in sections for b in section.blocks if isinstance(b, Figure)):
        for suffix in ("pdf", "svg"):
            with atomic_file(folder / f"{figure.name}.{suffix}") as scratch:
                scratch.write_bytes(figure.picture.saved(suffix))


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
