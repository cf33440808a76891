"""What the two published pages hold: the answers on one, and every other table on the other."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from pipeline.experiments.results import StudyResult
from pipeline.report import claim_tables, leaderboard, reproduction
from pipeline.report.document import Block, Cell, Paragraph, Section, Table, counted
from pipeline.report.generalisation import generalisation_tables
from pipeline.report.records import records_section
from pipeline.report.studies import study_tables
from pipeline.report.sweeps import sweep_tables
from pipeline.results.evidence import Evidence
from pipeline.results.papers import paper_of
from pipeline.results.rounds import Round, standing
from pipeline.results.verdicts import PENDING, Judgement

CONTROLS = "Controls, which should not hold"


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


def _of_papers(studies: list[StudyResult]) -> list[StudyResult]:
    others = (s for s in studies if s.study not in leaderboard.TITLES)
    return [s for s in others if not paper_of(s.study).records]


def _missing(study: str, lacking: dict[tuple[str, str], list[str]]) -> str:
    datasets: dict[str, list[str]] = {}
    for (name, dataset), methods in lacking.items():
        if name == study:
            datasets.setdefault(f"{', '.join(methods)} on " if methods else "", []).append(dataset)
    return "; ".join(methods + ", ".join(own) for methods, own in datasets.items())


def _short(commit: str) -> str:
    """Seven letters of the hash, and any `-dirty` after it."""
    return re.sub(r"(?<=^\w{7})\w+", "", commit)


def _runs_table(round_: Round, numbered: bool) -> Table:
    done: dict[str, list[Evidence]] = {name: [] for name, _ in round_.plan.runs}
    for each in round_.files:
        done.setdefault(each.run[0], []).append(each)
    rows: list[list[Cell]] = []
    for name, own in done.items():
        ran = dict.fromkeys(each.result.dataset for each in own)
        code = dict.fromkeys(_short(each.result.commit) or "unknown" for each in own)
        seconds = [cell.facts.fit_seconds for each in own for cell in each.result.cells]
        seconds += [trial.seconds for each in own if each.sweep for trial in each.sweep.trials]
        facts = [", ".join(code), _hardware(own), f"{sum(seconds) / 3600:.1f}"] if own else [""] * 3
        rows.append([name, ", ".join(ran), _missing(name, round_.lacking), *facts])
    columns = ["study", "run on", "planned, and not run", "commit", "hardware", "hours of fitting"]
    title = f"Runs of round {round_.number}" if numbered else "Runs"
    return Table("runs", title, columns, rows, text_columns=5)


def _listed(round_: Round, pending_too: bool) -> list[Judgement]:
    return [own for own in round_.judgements if pending_too or own.verdict != PENDING]


def _verdicts(rounds: list[Round], shown: Round, pending_too: bool = True) -> Iterator[Block]:
    judgements = _listed(shown, pending_too)
    name = f" of round {shown.number}" if len(rounds) > 1 else ""
    if pending := sum(judgement.verdict == PENDING for judgement in shown.claims):
        yield Paragraph(
            f"{pending} of {counted(len(shown.claims), 'claim')}{name} are pending: a claim gets "
            "no verdict until all of its planned runs are done."
            + " An effect beside one covers only those so far."
            * pending_too
        )
    if claims := [judgement for judgement in judgements if judgement.claim.is_main]:
        first = rounds[0].claims if shown.number > 1 else []
        table = claim_tables.verdicts_table(claims, shown.studies, f"Verdicts{name}")
        yield claim_tables.with_checks(table, claims, shown.claims, first)
    if controls := [judgement for judgement in judgements if judgement.claim.control]:
        table = claim_tables.verdicts_table(controls, shown.studies, CONTROLS)
        yield table.without_empty(["on random windows"])


def _further(round_: Round, name: str, pending_too: bool) -> Section:
    asked = [j for j in _listed(round_, pending_too) if j.claim.aside and not j.claim.control]
    table = claim_tables.verdicts_table(asked, round_.studies, "Outside verdicts.csv")
    return Section(f"Further questions{name}", [table] if asked else [])


def _so_far(round_: Round) -> Section:
    """In brief, as its table would repeat the one above."""
    judged = [own for own in round_.claims if own.verdict != PENDING]
    text = f"Claims that have all their runs: {len(judged)} of {len(round_.claims)}."
    text += "".join(f" {own.claim.text}: {own.verdict}." for own in judged)
    text += " The figures are in tables.md." * bool(judged)
    return Section(f"Round {round_.number}, so far", [Paragraph(text)])


def _leaderboard(studies: list[StudyResult]) -> Iterator[Block]:
    if tables := leaderboard.leaderboard_tables(studies):
        yield Paragraph(leaderboard.RULES)
        yield from tables
        yield from leaderboard.leaderboard_figures(studies)


def main_page(rounds: list[Round]) -> list[Section]:
    studies, current = [s for own in rounds for s in own.studies], standing(rounds)
    headlines = reproduction.headline_table(_of_papers(rounds[0].studies))
    rule = [Paragraph(claim_tables.rule(current.claims))] if current.claims else []
    return [
        Section(claim_tables.TITLE, [*_verdicts(rounds, current), *rule]),
        *map(_so_far, rounds[current.number :]),
        Section("Leaderboard", [*_leaderboard(studies)]),
        records_section(studies),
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


def tables_page(rounds: list[Round]) -> list[Section]:
    unmeasured = reproduction.unmeasured_table(_of_papers([s for r in rounds for s in r.studies]))
    sections = [Section("What has been run", [_runs_table(r, len(rounds) > 1) for r in rounds])]
    current = standing(rounds)
    for own in rounds:
        pending_too = own.number <= current.number
        blocks = [] if own is current else [*_verdicts(rounds, own, pending_too)]
        blocks += claim_tables.datasets_tables(own.judgements, own.studies)
        name = f", round {own.number}" if len(rounds) > 1 else ""
        sections += [_further(own, name, pending_too), Section(f"Claims by dataset{name}", blocks)]
        sections += map(_study, own.evidence)
    return [*sections, Section("What still lacks data", [unmeasured] if unmeasured else [])]
