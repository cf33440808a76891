"""The results as one Markdown page, and its pooled scores, to keep under version control."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from pipeline.errors import HarError
from pipeline.experiments.results import StudyResult
from pipeline.experiments.scores import scores, write_scores
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.files import write_text
from pipeline.report import comparisons, leaderboard, reproduction
from pipeline.report.claims import METHOD, claims_table
from pipeline.report.document import Block, Paragraph, Section, Table, counted
from pipeline.report.formats import as_markdown_page
from pipeline.report.papers import paper_of
from pipeline.report.studies import main_methods
from pipeline.report.sweeps import winner_table
from pipeline.report.tables import scores_table

PAGE, SCORES = "results.md", "results.csv"
MARKER = "<!-- `har publish` writes everything below, and keeps what is above. -->"


def _sourced(
    table: Table, results: Iterable[StudyResult], machine: str, verb: str = "study"
) -> Table:
    """The table, with the hardware and the commands behind it."""
    results = list(results)
    facts = [cell.facts for result in results for cell in result.cells]
    devices, precisions = {f.device for f in facts}, {f.precision for f in facts}
    used = f"{' and '.join(sorted(devices))} in {' and '.join(sorted(precisions))}"
    hardware = f"{machine}; {used}" if machine else used
    commands = "; ".join(f"har {verb} {r.study} {r.dataset}" for r in results)
    return replace(table, note=f"{table.note} Hardware: {hardware}. From: {commands}.".strip())


def _leaderboard(studies: list[StudyResult], machine: str) -> Iterator[Block]:
    boards = [result for result in studies if result.study == leaderboard.STUDY]
    for number, table in enumerate(leaderboard.leaderboard_tables(studies)):
        if not number:
            yield Paragraph(leaderboard.RULES)
        own = [r for r in studies if table.name == f"{leaderboard.STUDY}_{r.dataset}_ranking"]
        yield _sourced(table, own or boards, machine)


def _claims(studies: list[StudyResult], machine: str) -> Iterator[Block]:
    names = [name for name in dict.fromkeys(r.study for r in studies) if paper_of(name).claims]
    if names:
        yield Paragraph(METHOD)
    for name in names:
        results = [result for result in studies if result.study == name]
        if table := claims_table(name, results):
            yield _sourced(table, results, machine)


def _titled(table: Table, result: StudyResult) -> Table:
    return replace(table, title=f"{result.study} on {result.dataset}: {table.title.lower()}")


def _measured(studies: list[StudyResult], machine: str) -> Iterator[Block]:
    if headlines := reproduction.headline_table(studies):
        compared = (
            r for r in studies if any(paper_of(r.study).sources(r.dataset, p) for p in r.protocols)
        )
        yield _sourced(headlines, compared, machine)
    for result in studies:
        paper = paper_of(result.study)
        for table in (
            scores_table(result, paper, result.cells[0].protocol),
            comparisons.spread_table(result, paper, main_methods(result, paper)[0]),
        ):
            if table:
                yield _sourced(_titled(table, result), [result], machine)


def _leaks(studies: list[StudyResult], machine: str) -> Iterator[Block]:
    for result in studies:
        if table := comparisons.leak_table(result, main_methods(result, paper_of(result.study))):
            yield _sourced(_titled(table, result), [result], machine)


def _sweeps(sweeps: list[SweepResult], machine: str) -> Iterator[Block]:
    for sweep in (sweep for sweep in sweeps if sweep.trials):
        title = f"{sweep.sweep} on {sweep.test.dataset}: the best of "
        table = replace(winner_table(sweep), title=title + counted(len(sweep.trials), "trial"))
        yield _sourced(
            table, [sweep.test.model_copy(update={"study": sweep.sweep})], machine, "sweep"
        )


def _preface(page: Path) -> str:
    if not page.exists():
        return "# Results\n\n"
    preface, marker, _ = page.read_text(encoding="utf-8").partition(MARKER)
    if not marker:
        raise HarError(f"{page} was not written by `har publish`. Move it, or name another folder.")
    return preface


def publish(
    folder: Path, studies: list[StudyResult], sweeps: list[SweepResult], machine: str = ""
) -> None:
    studies = [study for study in studies if study.cells]
    if not studies:
        raise HarError("There are no results to publish. Run `dvc repro` first.")
    papers = [study for study in studies if study.study != leaderboard.STUDY]
    unmeasured = reproduction.unmeasured_table(papers)
    sections = [
        Section("Leaderboard", [*_leaderboard(studies, machine)]),
        Section("Which claims hold", [*_claims(papers, machine)]),
        Section("Published and measured", [*_measured(papers, machine)]),
        Section("Leaky and honest splits", [*_leaks(papers, machine)]),
        Section("Sweeps", [*_sweeps(sweeps, machine)]),
        Section("What still lacks data", [unmeasured] if unmeasured else []),
    ]
    page = f"{_preface(folder / PAGE)}{MARKER}\n\n{as_markdown_page(sections)}"
    tested = [*studies, *(sweep.test for sweep in sweeps)]
    write_scores(folder / SCORES, (r for t in tested for r in scores(t) if r.fold == "all"))
    write_text(folder / PAGE, page)
