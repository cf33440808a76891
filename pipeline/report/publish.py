"""Adding results to the committed evidence, and rebuilding every published page from it alone."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file, write_text
from pipeline.experiments.results import StudyResult
from pipeline.experiments.scores import scores, write_scores
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.report import claim_tables, pages
from pipeline.report.document import Figure
from pipeline.report.formats import as_markdown_page, picture_name
from pipeline.results import parts
from pipeline.results.evidence import FOLDER, evidence_of, write_evidence
from pipeline.results.records import write_records
from pipeline.results.registration import Registration
from pipeline.results.rounds import Plans, folder_for, read_round, standing
from pipeline.results.verdict_rows import (
    SHIPPED,
    VERDICTS,
    verdict_rows,
    write_afterwards,
    write_verdicts,
)

PAGE, TABLES, SCORES, PLOT = "results.md", "tables.md", "results.csv", "verdicts.png"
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
        folder = folder_for(evidence.run, plans)
        if deviation := plans[folder].deviation(result):
            yield f"{evidence.name} is left out: {deviation}. To publish it, name another folder."
        else:
            for part in parts.as_planned(evidence, plans[folder]):
                write_evidence(folder, part)


def publish(
    folder: Path,
    studies: list[StudyResult],
    sweeps: list[SweepResult],
    machine: str = "",
    plans: Plans | None = None,
) -> list[str]:
    """Returns a notice for each result that was left out."""
    plans = plans or {folder / FOLDER: Registration()}
    prefaces = {name: _preface(folder / name) for name in (PAGE, TABLES)}
    notices = list(_admit([*studies, *sweeps], machine, plans))
    rounds = [read_round(number, *own) for number, own in enumerate(plans.items(), 1)]
    evidence = [each for own in rounds for each in own.evidence]
    if not evidence and not any(plan.runs for plan in plans.values()):
        raise HarError("There are no results to publish. Run `dvc repro` first.")
    judgements = standing(rounds).judgements
    picture = ""
    if rows := list(verdict_rows(judgements)):
        _write_picture(folder / PLOT, claim_tables.plot(judgements).png)
        picture = f"![Each claim's effect, by dataset and pooled]({PLOT})\n\n"
    write_verdicts(folder / VERDICTS, rows)
    write_afterwards(folder, judgements)
    # A checkout's own docs have a copy in its package.
    shipped = folder.resolve().parent.joinpath(*SHIPPED.parts[-3:])
    if rounds[0].plan.runs and folder.resolve().name == "docs" and shipped.is_file():
        write_verdicts(shipped, rows)
        write_afterwards(shipped.parent, judgements)
    pooled = (row for each in evidence for row in scores(each.result) if row.fold == "all")
    write_scores(folder / SCORES, pooled)
    write_records(folder, [each.study for each in evidence if each.study])
    sections = pages.main_page(rounds)
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Figure):
            _write_picture(folder / picture_name(block), block.png)
    bodies = {
        PAGE: picture + as_markdown_page(sections),
        TABLES: as_markdown_page(pages.tables_page(rounds)),
    }
    bodies[PAGE] += f"\nEvery other table is in [{TABLES}]({TABLES}).\n"
    for name, body in bodies.items():
        write_text(
            folder / name, f"{prefaces[name]}{MARKER}\n\n{body or 'Nothing yet.'}".strip() + "\n"
        )
    return notices + [text for own in rounds for text in own.notices]
