"""The one assembler: the sections of a report, and of the published pages."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from pipeline.experiments.results import StudyResult
from pipeline.report import claims, contrasts, paper_tables, tuning
from pipeline.report.datasets import dataset_section
from pipeline.report.document import Block, Paragraph, Section, Table
from pipeline.report.leaderboard import leaderboard_blocks
from pipeline.report.methods import methods_paragraph
from pipeline.report.opening import opening_blocks
from pipeline.report.study import study_blocks
from pipeline.report.sweeps import sweep_blocks
from pipeline.results import contrasts as contrast_tables
from pipeline.results import ranking, reproduction
from pipeline.results.results import Results
from pipeline.results.rounds import Round, standing

CLAIMS = "Which claims hold"


def _section(title: str, blocks: Iterable[Block], folded: bool = False) -> Section:
    return Section(title, list(blocks), folded)


def _rounds(rounds: Sequence[Round]) -> Iterator[Section]:
    """The verdicts that stand, and then what each round has run and found."""
    current, numbered = standing(rounds), len(rounds) > 1
    verdicts = list(claims.round_verdicts(rounds, current, pending_too=True))
    yield Section(CLAIMS, [*verdicts, Paragraph(claims.RULE)] if verdicts else [])
    for later in rounds[current.number :]:
        yield Section(f"Round {later.number}, so far", [claims.so_far(later)])
    titles = (f"Runs of round {each.number}" if numbered else "Runs" for each in rounds)
    yield _section("What has been run", map(claims.runs_table, rounds, titles), folded=True)
    for each in rounds:
        name, begun = f", round {each.number}" if numbered else "", each.number <= current.number
        others = [] if each is current else claims.round_verdicts(rounds, each, begun)
        yield _section(f"Further questions{name}", claims.further_questions(each, begun), True)
        yield Section(f"Claims by dataset{name}", [*others, *claims.by_dataset(each.results)], True)


def assemble(results: Results, rounds: Sequence[Round] = ()) -> list[Section]:
    """A report on `results` or, given the `rounds` of their evidence, the published pages.

    The two differ in whose verdicts they give, and in that the published ones name the hardware
    and the command behind each study's tables, and have no first screen.
    """
    evidence = {id(each.result): each for done in rounds for each in done.evidence}

    def sourced(stored: StudyResult, blocks: Iterable[Block]) -> list[Block]:
        if not (file := evidence.get(id(stored))):
            return list(blocks)
        command = f"sweep {file.sweep.sweep}" if file.sweep else f"study {stored.study}"
        source = f"Hardware: {claims.hardware([file])}. From: har {command} {stored.dataset}."
        return [
            replace(block, note=f"{block.note} {source}") if isinstance(block, Table) else block
            for block in blocks
        ]

    def detail(title: str, stored: StudyResult, blocks: Iterable[Block]) -> Section:
        """A report leaves it open if it holds a warning, or is of its only study."""
        listed = sourced(stored, blocks)
        warns = any(isinstance(block, Paragraph) and block.warning for block in listed)
        alone = len(results.runs) == 1 and stored is results.runs[0].stored
        return Section(f"{title} on {stored.dataset}", listed, bool(rounds) or not (warns or alone))

    runs, tuned, ablations, generalisation = results.runs, [], [], []
    for run in runs:
        tuned += sourced(run.stored, tuning.summary_blocks(run))
        ablations += sourced(run.stored, contrasts.ablations(run, contrast_tables.ablations(run)))
        points = contrast_tables.generalisation(run)
        generalisation += sourced(run.stored, contrasts.generalisation(run, points))
    papers = [run for run in runs if run.study not in ranking.BOARDS and not run.paper.records]
    figures = reproduction.published_figures(papers)
    measured = [
        _section("Leaderboard", leaderboard_blocks(runs)),
        Section("Tuning", tuned),
        Section("Ablations", ablations, folded=bool(rounds)),
        Section("Generalisation", generalisation, folded=bool(rounds)),
        _section("Benchmarks", paper_tables.records(runs, reproduction.records(runs))),
        _section("Published and measured", paper_tables.published_figures(papers, figures)),
    ]
    details = [
        *(detail(run.study, run.stored, study_blocks(run)) for run in results.studies),
        *(
            detail(f"Searches of {run.study}", run.stored, tuning.search_blocks(run))
            for run in runs
        ),
        *(
            detail(f"Sweep {sweep.sweep}", sweep.test, sweep_blocks(sweep, run))
            for sweep, run in zip(results.sweeps, results.sweep_runs, strict=True)
        ),
        *(replace(dataset_section(folder), folded=True) for folder in results.recordings),
    ]
    if rounds:
        lacking = paper_tables.unmeasured(reproduction.unmeasured(papers))
        sections = [*_rounds(rounds), *measured, *details]
        sections.append(_section("What still lacks data", lacking, folded=True))
    else:
        methods = methods_paragraph(results)
        sections = [
            *measured,
            _section(CLAIMS, claims.own_verdicts(results)),
            _section("Claims by dataset", claims.by_dataset(results), folded=True),
            Section("Methods, for a paper", [Paragraph(methods)] if methods else []),
            *details,
        ]
        sections.insert(0, _section("", opening_blocks(results, sections)))
    return [section for section in sections if section.blocks]
