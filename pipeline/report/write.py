"""Writing a report, and every other file under `results/`."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pipeline.common.files import atomic_file, atomic_folder, write_json, write_text
from pipeline.common.spreadsheet import as_csv
from pipeline.report.assemble import assemble
from pipeline.report.document import Block, Choice, Figure, Section, Table, leaves, slug
from pipeline.report.drawn import Drawn
from pipeline.report.formats import as_latex, as_markdown, as_table_csv, markdown_text
from pipeline.report.methods import methods_paragraph
from pipeline.report.page import as_html
from pipeline.results import reproduction, summaries
from pipeline.results.kept import KeptPredictions
from pipeline.results.results import Results
from pipeline.results.tables import frame_csv
from pipeline.results.verdict_tables import VERDICTS, csv_rows

RECORDS = "records.csv"


def write_if_any(path: Path, rows: pd.DataFrame) -> None:
    """A CSV file. With no rows, an earlier one is removed."""
    if rows.empty:
        path.unlink(missing_ok=True)
    else:
        write_text(path, frame_csv(rows))


def write_report(
    folder: Path, results: Results, kept: KeptPredictions | None = None, drawn: Drawn | None = None
) -> None:
    sections = _with_named_figures(assemble(results, kept=kept), drawn)
    tables = _table_files(sections)
    tested = [run.stored for run in results.studies] + [sweep.test for sweep in results.sweeps]
    title = f"Your results on {', '.join(dict.fromkeys(each.dataset for each in tested))}"
    write_text(folder / "report.html", as_html(title, sections, tables))
    write_text(folder / "methods.md", markdown_text(methods_paragraph(results)) + "\n")
    write_text(folder / "scores.csv", frame_csv(results.scores))
    write_text(folder / VERDICTS, frame_csv(csv_rows(results.claims)))
    write_if_any(folder / RECORDS, reproduction.records(results.runs))
    with atomic_folder(folder / "tables") as scratch:
        for name, text in tables.items():
            write_text(scratch / name, text)
    _write_figures(folder / "figures", sections)
    _write_for_dvc(folder, results)
    if drawn:
        drawn.drop_the_others()


def _with_named_figures(sections: list[Section], drawn: Drawn | None) -> list[Section]:
    taken = Counter[str]()

    def named(section: Section, block: Block) -> Block:
        if isinstance(block, Choice):
            options = {k: [named(section, b) for b in each] for k, each in block.options.items()}
            return replace(block, options=options)
        if not isinstance(block, Figure):
            return block
        taken[name := f"{slug(section.title)}_{slug(block.title)}"] += 1
        name = name if taken[name] == 1 else f"{name}_{taken[name]}"
        return replace(
            block, name=name, picture=drawn.kept(block.picture) if drawn else block.picture
        )

    return [replace(s, blocks=[named(s, block) for block in s.blocks]) for s in sections]


def _table_files(sections: list[Section]) -> dict[str, str]:
    files = {}
    for section in sections:
        for table in (block for block in leaves(section.blocks) if isinstance(block, Table)):
            files[f"{table.name}.md"] = as_markdown(table)
            files[f"{table.name}.csv"] = as_table_csv(table)
            files[f"{table.name}.tex"] = as_latex(table, section.title)
    return files


def _write_figures(folder: Path, sections: list[Section]) -> None:
    """One at a time: a project may keep figures of its own in a folder of this name."""
    folder.mkdir(parents=True, exist_ok=True)
    blocks = leaves(block for section in sections for block in section.blocks)
    for figure in (block for block in blocks if isinstance(block, Figure)):
        for suffix in ("pdf", "svg"):
            with atomic_file(folder / f"{figure.name}.{suffix}") as scratch:
                scratch.write_bytes(figure.picture.saved(suffix))


def _write_for_dvc(folder: Path, results: Results) -> None:
    """What `dvc metrics diff` and `dvc plots show` read."""
    metrics: dict[str, dict[str, object]] = {}
    bars: list[tuple[object, ...]] = [("method", "macro_f")]
    with atomic_folder(folder / "plots" / "curves") as scratch:
        for run in results.runs:
            table = metrics.setdefault(run.study, {})[run.dataset] = run.headline
            for method, values in table[run.protocol].items():
                bars.append((f"{run.dataset} {run.study} {method}", values.get("macro_f")))
            for method, curve in summaries.curves(run).items():
                name = re.sub(r"[^\w.-]", "_", f"{run.dataset}_{run.study}_{method}.csv")
                write_text(scratch / name, frame_csv(curve))
    write_json(folder / "metrics.json", metrics)
    write_text(folder / "plots" / "macro_f.csv", as_csv(bars))
