"""The one assembler: the sections of a report, and of the published pages."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.report import claims, contrasts, paper_tables, tuning
from pipeline.report.datasets import dataset_section
from pipeline.report.document import Block, Paragraph, Section, Table
from pipeline.report.errors import error_blocks
from pipeline.report.leaderboard import leaderboard_blocks, main_tables
from pipeline.report.measures import measure_sections
from pipeline.report.methods import methods_paragraph
from pipeline.report.opening import opening_blocks
from pipeline.report.study import study_blocks
from pipeline.report.sweeps import sweep_blocks
from pipeline.results import contrasts as contrast_tables
from pipeline.results import ranking, reproduction
from pipeline.results.kept import KeptPredictions
from pipeline.results.results import Results
from pipeline.results.rounds import Round, standing
from pipeline.results.tables import StudyTables

CLAIMS, MAIN, TUNING = "Which claims hold", "Main table", "Tuning"
ABOUT = "About"


def _section(title: str, blocks: Iterable[Block], folded: bool = False) -> Section:
    return Section(title, list(blocks), folded)


def _rounds(rounds: Sequence[Round]) -> Iterator[Section]:
    """The verdicts that stand, and then what each round has run and found."""
    newest, numbered = standing(rounds), len(rounds) > 1
    verdicts = [b for each in rounds[::-1] for b in claims.round_verdicts(rounds, each, newest)]
    yield Section(CLAIMS, [*verdicts, Paragraph(claims.RULE + claims.HOLM)] if verdicts else [])
    titles = (f"Runs of round {each.number}" if numbered else "Runs" for each in rounds)
    yield _section("What has been run", map(claims.runs_table, rounds, titles), folded=True)
    for each in rounds:
        name = f", round {each.number}" if numbered else ""
        yield _section(f"Further questions{name}", claims.further_questions(each), True)
        others = claims.other_verdicts(rounds, each, newest)
        yield Section(f"Claims by dataset{name}", [*others, *claims.by_dataset(each.results)], True)


def assemble(
    results: Results, rounds: Sequence[Round] = (), kept: KeptPredictions | None = None
) -> list[Section]:
    """A report on `results` or, given the `rounds` of their evidence, the published pages.

    The two differ in whose verdicts they give, and in that the published ones name the hardware
    and the command behind each study's tables, and have no first screen. Only with
    `kept` predictions does a report show the errors.
    """
    evidence = {id(each.result): each for done in rounds for each in done.evidence}
    again = {  # runs that share their study and dataset with one of an earlier round
        id(each.result): f", round {done.number}"
        for done in rounds
        for each in done.evidence
        if any(each.run in earlier.plan.runs for earlier in rounds[: done.number - 1])
    }

    def sourced(stored: StudyResult, blocks: Iterable[Block]) -> list[Block]:
        if not (file := evidence.get(id(stored))):
            return list(blocks)
        command = f"sweep {file.sweep.sweep}" if file.sweep else f"study {stored.study}"
        source = f"Hardware: {claims.hardware([file])}. From: har {command} {stored.dataset}."
        return [
            replace(block, note=f"{block.note} {source}") if isinstance(block, Table) else block
            for block in blocks
        ]

    def detail(title: str, stored: StudyResult, blocks: Iterable[Block], under: str) -> Section:
        """A report leaves it open if it holds a warning."""
        listed = sourced(stored, blocks)
        warns = any(isinstance(block, Paragraph) and block.warning for block in listed)
        title += f" on {stored.dataset}{again.get(id(stored), '')}"
        return Section(title, listed, bool(rounds) or not warns, under)

    def study(run: StudyTables) -> Section:
        section = detail(run.study, run.stored, study_blocks(run), run.study)
        return replace(section, group="Each study in detail")

    def sweep(result: SweepResult, run: StudyTables) -> Section:
        """A report has its gains above, with all the others."""
        blocks = [*(tuning.summary_blocks(run) if rounds else []), *sweep_blocks(result, run)]
        return detail(f"Sweep {result.sweep}", result.test, blocks, TUNING)

    runs, tuned, ablations, generalisation = results.runs, [], [], []
    for run in runs:
        tuned += sourced(run.stored, tuning.summary_blocks(run))
        ablations += sourced(run.stored, contrasts.ablations(run, contrast_tables.ablations(run)))
        points = contrast_tables.generalisation(run)
        generalisation += sourced(run.stored, contrasts.generalisation(run, points))
    for run in [] if rounds else results.sweep_runs:
        tuned += tuning.summary_blocks(run)
    papers = [run for run in runs if run.study not in ranking.BOARDS and not run.paper.records]
    figures = reproduction.published_figures(papers)
    measured = [
        Section(TUNING, tuned),
        Section("Ablations", ablations),
        Section("Generalisation", generalisation),
        _section("Benchmarks", paper_tables.records(runs, reproduction.records(runs))),
        _section("Published and measured", paper_tables.published_figures(papers, figures)),
    ]
    studies = list(map(study, results.studies))
    searches = [
        *(
            detail(f"Searches of {run.study}", run.stored, tuning.search_blocks(run), TUNING)
            for run in runs
        ),
        *map(sweep, results.sweeps, results.sweep_runs),
    ]
    data = [
        replace(dataset_section(folder), folded=True, under="Data", group=ABOUT)
        for folder in results.recordings
    ]
    if rounds:
        lacking = paper_tables.unmeasured(reproduction.unmeasured(papers))
        board = _section("Leaderboard", leaderboard_blocks([r.results.runs for r in rounds]))
        surfaces = _section("What the searches found", tuning.surface_tables(runs))
        folded = (replace(section, folded=True) for section in measured)
        sections = [*_rounds(rounds), board, surfaces, *folded, *studies, *searches, *data]
        sections.append(_section("What still lacks data", lacking, folded=True))
    else:
        methods = methods_paragraph(results)
        sections = [
            _section(MAIN, main_tables(runs)),
            _section("Errors", error_blocks(runs, kept) if kept else []),
            *measure_sections(runs),
            _section(CLAIMS, claims.own_verdicts(results)),
            Section("Claims by dataset", list(claims.by_dataset(results)), True, CLAIMS),
            *measured,
            *searches,
            *studies,
            *data,
            Section("Methods, for a paper", [Paragraph(methods)] if methods else [], group=ABOUT),
        ]
        sections.insert(0, _section("Summary", opening_blocks(results, sections)))
    return [section for section in sections if section.blocks]
