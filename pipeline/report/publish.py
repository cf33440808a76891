"""Adding results to the committed evidence, and rebuilding every published page from it alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file, write_text
from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.report import claims
from pipeline.report.assemble import assemble
from pipeline.report.document import Figure
from pipeline.report.formats import as_markdown_page, picture_name
from pipeline.report.write import RECORDS, write_if_any
from pipeline.results import reproduction
from pipeline.results.evidence import FOLDER, evidence_of, write_evidence
from pipeline.results.results import Results
from pipeline.results.rounds import (
    Plans,
    Registration,
    as_planned,
    folders_for,
    read_round,
    results_of,
    standing,
)
from pipeline.results.tables import ALL, StudyTables, frame_csv, where
from pipeline.results.tuning import tuned_scores
from pipeline.results.verdict_tables import FOUND_AFTERWARDS, VERDICTS, csv_rows

PAGE, TABLES, SCORES, PLOT = "results.md", "tables.md", "results.csv", "verdicts.png"
TUNED = "tuned.csv"
MARKER = "<!-- `har publish` writes everything below, and keeps what is above. -->"


def _preface(page: Path) -> str:
    if not page.exists():
        return f"# {page.stem.capitalize()}\n\n"
    preface, marker, _ = page.read_text(encoding="utf-8").partition(MARKER)
    if not marker:
        raise HarError(f"{page} was not written by `har publish`. Move it, or name another folder.")
    return preface


def _write_picture(path: Path, png: bytes) -> None:
    with atomic_file(path) as scratch:
        scratch.write_bytes(png)


def _admit(results: list[StudyResult | SweepResult], machine: str, plans: Plans) -> Iterator[str]:
    """Write the evidence of each result, or say why not."""
    for result in results:
        evidence = evidence_of(result, machine)
        if not evidence.result.cells:
            continue
        folders = folders_for(evidence.run, plans)
        folder = next((each for each in folders if not plans[each].deviation(result)), folders[0])
        if deviation := plans[folder].deviation(result):
            yield f"{evidence.name} is left out: {deviation}. To publish it, name another folder."
        else:
            for part in as_planned(evidence, plans[folder]):
                write_evidence(folder, part)


def publish(
    folder: Path, new: Results | None = None, machine: str = "", plans: Plans | None = None
) -> list[str]:
    """Add any `new` results to the evidence first. Returns a notice for each that is left out."""
    plans, new = plans or {folder / FOLDER: Registration()}, new or Results([])
    prefaces = {name: _preface(folder / name) for name in (PAGE, TABLES)}
    notices = list(_admit([*(run.stored for run in new.runs), *new.sweeps], machine, plans))
    rounds = [read_round(number, *plan) for number, plan in enumerate(plans.items(), 1)]
    evidence = [each for done in rounds for each in done.evidence]
    if not evidence and not any(plan.runs for plan in plans.values()):
        raise HarError("There are no results to publish. Run `dvc repro` first.")
    results, verdicts = results_of(evidence), standing(rounds)
    scores = [StudyTables(each.result).scores for each in evidence] or [results.scores]
    pooled = where(pd.concat(scores), fold=ALL)
    newest = pooled.drop_duplicates(pooled.columns.drop("value"), keep="last")
    write_text(folder / SCORES, frame_csv(newest))
    write_text(folder / VERDICTS, frame_csv(csv_rows(verdicts)))
    write_if_any(folder / FOUND_AFTERWARDS, csv_rows(verdicts, "afterwards"))
    write_if_any(folder / RECORDS, reproduction.records(results.runs))
    write_if_any(folder / TUNED, tuned_scores(results.runs))
    sections, picture = assemble(results, rounds), ""
    for figure in claims.plot(verdicts, "Each claim's effect, by dataset and pooled"):
        _write_picture(folder / PLOT, figure.png)
        picture = f"![{figure.title}]({PLOT})\n\n"
    answers = [section for section in sections if not section.folded]
    for block in (block for section in answers for block in section.blocks):
        if isinstance(block, Figure):
            _write_picture(folder / picture_name(block), block.png)
    tables = [
        replace(section, blocks=[b for b in section.blocks if not isinstance(b, Figure)])
        for section in sections
        if section.folded
    ]
    link = f"\nEvery other table is in [{TABLES}]({TABLES})."
    bodies = {PAGE: picture + as_markdown_page(answers) + link, TABLES: as_markdown_page(tables)}
    for name, body in bodies.items():
        write_text(folder / name, f"{prefaces[name]}{MARKER}\n\n{body}".strip() + "\n")
    return notices + [text for done in rounds for text in done.notices]
