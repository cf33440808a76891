"""A round: a plan that was committed before its run, and the evidence that counts towards it.

A planned study that is too long for one sitting is published in parts, a few methods at a time.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.experiments.claims import Claim
from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.results.evidence import EvidenceFile, read_evidence
from pipeline.results.results import Results
from pipeline.results.trials import sweep_as_study
from pipeline.results.verdict_tables import pooled_claims
from pipeline.results.verdicts import AFTERWARDS, PENDING


@dataclass(frozen=True)
class Registration:
    """What was promised before a run. Left empty, nothing was, and any result is taken."""

    runs: dict[tuple[str, str], str] = field(default_factory=dict)  # study and dataset to a digest
    methods: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)  # a digest each
    datasets: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # by study and claim
    claims: dict[str, list[Claim]] = field(default_factory=dict)  # beyond the papers', by study
    deviation: Callable[[StudyResult | SweepResult], str | None] = lambda result: None


Plans = Mapping[Path, Registration]  # by the folder of their evidence, from the first round on


@dataclass(frozen=True)
class Round:
    number: int
    plan: Registration
    files: list[EvidenceFile]  # those that count
    evidence: list[EvidenceFile]  # the same, with one for each run
    lacking: dict[tuple[str, str], list[str]]
    results: Results
    notices: list[str]  # of the files that do not count

    def progress(self) -> pd.DataFrame:
        """For each study or sweep: its files, the hours that they took, and what it lacks."""
        rows = []
        for name in dict.fromkeys(
            name for name, _ in [*self.plan.runs, *(f.run for f in self.files)]
        ):
            files = [each for each in self.files if each.run[0] == name]
            lacking = {
                dataset: left for (study, dataset), left in self.lacking.items() if study == name
            }
            hours = _seconds(files) / 3600 if files else None
            rows.append({"study": name, "files": files, "lacking": lacking, "hours": hours})
        return pd.DataFrame(rows, columns=["study", "files", "lacking", "hours"])


def _seconds(files: Sequence[EvidenceFile]) -> float:
    """Of every cell and trial. A fit that trials share, or lend to an ensemble, counts once."""
    seconds, shared = 0.0, dict[str, float]()
    for result in (sweep_as_study(each.sweep) if each.sweep else each.result for each in files):
        ensembles = {
            m for m, facts in result.methods.items() if facts.tuning and facts.tuning.ensemble
        }
        seconds += sum(c.facts.fit_seconds for c in result.cells if c.method not in ensembles)
        for trial in (trial for search in result.searches for trial in search.trials):
            shared |= trial.cells
            seconds += 0 if trial.cells else trial.seconds
    return seconds + sum(shared.values())


def as_planned(evidence: EvidenceFile, plan: Registration) -> Iterator[EvidenceFile]:
    """With the plan's digest: whole if it has every planned method, or else a part for each."""
    result, planned = evidence.result, plan.methods.get(evidence.run, {})
    if set(planned) <= set(evidence.methods):
        yield evidence.model_copy(update={"plan": plan.runs.get(evidence.run, "")})
        return
    for method in evidence.methods:
        cells, facts = tuple(result.select(method=method)), result.methods[method]
        searches = (s for s in result.searches if facts.tuning and s.method == facts.tuning.search)
        kept = {"cells": cells, "methods": {method: facts}, "searches": tuple(searches), "key": ""}
        part = {"study": result.model_copy(update=kept), "part": method, "plan": planned[method]}
        yield evidence.model_copy(update=part)


def _is_current(evidence: EvidenceFile, plan: Registration) -> bool:
    if not any(name == evidence.run[0] for name, _ in plan.runs):
        return not evidence.part
    if evidence.part:
        return plan.methods.get(evidence.run, {}).get(evidence.part) == evidence.plan
    return plan.runs.get(evidence.run) == evidence.plan


def _sifted(found: list[EvidenceFile], plan: Registration) -> tuple[list[EvidenceFile], list[str]]:
    """What counts, with a run's parts in the plan's order, and a notice for each of the rest."""
    runs: dict[tuple[str, str], list[EvidenceFile]] = {each.run: [] for each in found}
    notices = []
    for each in sorted(found, key=lambda each: bool(each.part)):
        first = next(iter(runs[each.run]), None)
        if not _is_current(each, plan):
            notices.append(f"{each.name} is left out: the plan has changed since it was run.")
        elif first and not first.part:
            notices.append(f"{each.name} is left out: {first.name} has every method. Delete it.")
        elif first and first.result.fingerprint != each.result.fingerprint:
            notices.append(f"{each.name} is left out: it ran on other data than {first.name}.")
        else:
            runs[each.run].append(each)
    for run, parts in runs.items():
        order = ["", *plan.methods.get(run, ())]
        parts.sort(key=lambda each: order.index(each.part))
    return [each for parts in runs.values() for each in parts], notices


def _joined(evidence: list[EvidenceFile]) -> list[EvidenceFile]:
    """One for each run, with its parts put together."""
    runs: dict[tuple[str, str], EvidenceFile] = {}
    for each in evidence:
        if (so_far := runs.setdefault(each.run, each)) is not each:
            old, new = so_far.result, each.result
            both = {
                "cells": old.cells + new.cells,
                "searches": tuple({s.place: s for s in old.searches + new.searches}.values()),
                "methods": old.methods | new.methods,
                "decoders": old.decoders | new.decoders,
            }
            machines = dict.fromkeys(filter(None, [*so_far.machine.split("; "), each.machine]))
            update = {"study": old.model_copy(update=both), "machine": "; ".join(machines)}
            runs[each.run] = so_far.model_copy(update=update | {"part": ""})
    return list(runs.values())


def _lacking(evidence: list[EvidenceFile], plan: Registration) -> dict[tuple[str, str], list[str]]:
    """Each planned run that is not done, with its missing methods if it is begun."""
    begun = {each.run: each.methods for each in evidence}
    missing = {run: [m for m in plan.methods.get(run, ()) if m not in begun[run]] for run in begun}
    return {run: missing.get(run, []) for run in plan.runs if missing.get(run, True)}


def read_round(number: int, folder: Path, plan: Registration) -> Round:
    files, notices = _sifted(list(read_evidence(folder)), plan)
    lacking = _lacking(evidence := _joined(files), plan)
    results = results_of(evidence, claims=plan.claims, planned=plan.datasets, lacking=lacking)
    return Round(number, plan, files, evidence, lacking, results, notices)


def results_of(evidence: Sequence[EvidenceFile], **judging: Any) -> Results:
    studies = [each.study for each in evidence if each.study]
    return Results(studies, [each.sweep for each in evidence if each.sweep], defer=False, **judging)


def standing(rounds: Sequence[Round]) -> pd.DataFrame:
    """Each claim's rows from the newest `round` to judge it or, if none has, to plan it."""
    table = pd.concat(each.results.claims.assign(round=each.number) for each in rounds)
    pooled = pooled_claims(table).assign(judged=lambda rows: rows.verdict != PENDING)
    newest = pooled.sort_values(["judged", "round"]).groupby(["study", "claim"])["round"].last()
    claims = zip(table.study, table.claim.str.removesuffix(AFTERWARDS), strict=True)
    return table[table["round"] == [newest.get(claim, 0) for claim in claims]]


def folders_for(run: tuple[str, str], plans: Plans) -> list[Path]:
    """Those of the rounds that plan this study on this dataset, newest first, or the first's."""
    return [folder for folder in reversed(list(plans)) if run in plans[folder].runs] or [*plans][:1]
