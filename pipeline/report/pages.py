"""What the two published pages hold: the answers on one, and every other table on the other."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from pipeline.analysis import parts
from pipeline.analysis.evidence import Evidence
from pipeline.analysis.papers import paper_of
from pipeline.analysis.registration import Registration
from pipeline.analysis.verdicts import PENDING, Judgement
from pipeline.experiments.results import StudyResult
from pipeline.report import claim_tables, leaderboard, reproduction
from pipeline.report.document import Block, Cell, Paragraph, Section, Table, counted
from pipeline.report.generalisation import generalisation_tables
from pipeline.report.records import records_section
from pipeline.report.studies import study_tables
from pipeline.report.sweeps import sweep_tables


def _hardware(evidence: Iterable[Evidence]) -> str:
    evidence = list(evidence)
    facts = [cell.facts for each in evidence for cell in each.result.cells]
    devices, precisions = {f.device for f in facts}, {f.precision for f in facts}
    used = f"{' and '.join(sorted(devices))} in {' and '.join(sorted(precisions))}"
    return "; ".join([*dict.fromkeys(each.machine for each in evidence if each.machine), used])


def _sourced(table: Table, evidence: Evidence) -> Table:
    """The table, with the hardware and the command behind it."""
    verb = f"sweep {evidence.sweep.sweep}" if evidence.sweep else f"study {evidence.result.study}"
    note = f"{table.note} Hardware: {_hardware([evidence])}. "
    note += f"From: har {verb} {evidence.result.dataset}."
    return replace(table, note=note.strip())


def _studies(evidence: list[Evidence]) -> list[StudyResult]:
    return [each.study for each in parts.joined(evidence) if each.study]


def _of_papers(studies: list[StudyResult]) -> list[StudyResult]:
    ours = (leaderboard.STUDY, leaderboard.ARENA)
    return [s for s in studies if s.study not in ours and not paper_of(s.study).records]


def _missing(study: str, lacking: dict[tuple[str, str], list[str]]) -> str:
    datasets: dict[str, list[str]] = {}
    for (name, dataset), methods in lacking.items():
        if name == study:
            datasets.setdefault(f"{', '.join(methods)} on " if methods else "", []).append(dataset)
    return "; ".join(methods + ", ".join(own) for methods, own in datasets.items())


def _runs_table(evidence: list[Evidence], plan: Registration) -> Table:
    done: dict[str, list[Evidence]] = {name: [] for name, _ in plan.runs}
    for each in evidence:
        done.setdefault(each.run[0], []).append(each)
    rows: list[list[Cell]] = []
    lacking = parts.lacking(evidence, plan)
    for name, own in done.items():
        ran = dict.fromkeys(each.result.dataset for each in own)
        code = dict.fromkeys(each.result.commit[:7] or "unknown" for each in own)
        seconds = [cell.facts.fit_seconds for each in own for cell in each.result.cells]
        seconds += [trial.seconds for each in own if each.sweep for trial in each.sweep.trials]
        facts = [", ".join(code), _hardware(own), f"{sum(seconds) / 3600:.1f}"] if own else [""] * 3
        rows.append([name, ", ".join(ran), _missing(name, lacking), *facts])
    columns = ["study", "run on", "planned, and not run", "commit", "hardware", "hours of fitting"]
    return Table("runs", "Runs", columns, rows, text_columns=5)


def _verdicts(studies: list[StudyResult], judgements: list[Judgement]) -> Iterator[Block]:
    claims = [judgement for judgement in judgements if not judgement.claim.control]
    if pending := sum(judgement.verdict == PENDING for judgement in claims):
        yield Paragraph(
            f"{pending} of {counted(len(claims), 'claim')} are pending: a claim gets no verdict "
            "until all of its planned runs are done. An effect beside one covers only those so far."
        )
    if claims:
        yield claim_tables.verdicts_table(claims, studies)
        yield Paragraph(claim_tables.rule(claims))
    if controls := [judgement for judgement in judgements if judgement.claim.control]:
        yield claim_tables.verdicts_table(controls, studies, "Controls, which should not hold")


def _leaderboard(studies: list[StudyResult]) -> Iterator[Block]:
    if tables := leaderboard.leaderboard_tables(studies):
        yield Paragraph(leaderboard.RULES)
        yield tables[0]
        yield from leaderboard.leaderboard_figures(studies)
        yield from tables[1:]


def main_page(
    evidence: list[Evidence], judgements: list[Judgement], plan: Registration
) -> list[Section]:
    studies = _studies(evidence)
    headlines = reproduction.headline_table(_of_papers(studies))
    return [
        Section(claim_tables.TITLE, [*_verdicts(studies, judgements)]),
        Section("Leaderboard", [*_leaderboard(studies)]),
        records_section(studies),
        Section("What has been run", [_runs_table(evidence, plan)]),
        Section("Published and measured", [headlines] if headlines else []),
    ]


def _study(evidence: Evidence) -> Section:
    result = evidence.result
    if evidence.sweep:
        title, tables = f"Sweep {evidence.sweep.sweep}", sweep_tables(evidence.sweep)
    else:
        title, tables = result.study, study_tables(result, paper_of(result.study))
        tables += generalisation_tables(result)
    return Section(f"{title} on {result.dataset}", [_sourced(t, evidence) for t in tables])


def tables_page(evidence: list[Evidence], judgements: list[Judgement]) -> list[Section]:
    studies = _studies(evidence)
    unmeasured = reproduction.unmeasured_table(_of_papers(studies))
    return [
        Section("Claims by dataset", claim_tables.datasets_tables(judgements, studies)),
        *map(_study, evidence),
        Section("What still lacks data", [unmeasured] if unmeasured else []),
    ]
