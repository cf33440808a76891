"""A round: one plan, the evidence that counts towards it, and its verdicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.experiments.results import StudyResult
from pipeline.results import parts
from pipeline.results.evidence import Evidence, read_evidence
from pipeline.results.registration import Registration
from pipeline.results.verdicts import PENDING, Judgement, judge_all

Plans = Mapping[Path, Registration]  # by the folder of their evidence, from the first round on


@dataclass(frozen=True)
class Round:
    number: int
    plan: Registration
    files: list[Evidence]  # those that count
    evidence: list[Evidence]  # the same, with one for each run
    lacking: dict[tuple[str, str], list[str]]
    judgements: list[Judgement]
    notices: list[str]  # of the files that do not count

    @property
    def studies(self) -> list[StudyResult]:
        return [each.study for each in self.evidence if each.study]

    @property
    def claims(self) -> list[Judgement]:
        return [judgement for judgement in self.judgements if judgement.claim.is_main]


def read_round(number: int, folder: Path, plan: Registration) -> Round:
    files, notices = parts.sifted(list(read_evidence(folder)), plan)
    evidence, lacking = parts.joined(files), parts.lacking(files, plan)
    studies = [each.study for each in evidence if each.study]
    judgements = judge_all(studies, plan.claims, plan.datasets, lacking)
    return Round(number, plan, files, evidence, lacking, judgements, notices)


def standing(rounds: Sequence[Round]) -> Round:
    """The round whose verdicts stand: the newest that has judged all its claims, or the first."""
    done = [r for r in rounds if r.claims and all(j.verdict != PENDING for j in r.claims)]
    return done[-1] if done else rounds[0]


def folder_for(run: tuple[str, str], plans: Plans) -> Path:
    """That of the newest round to plan this study on this dataset, or else the first's."""
    return next((f for f in reversed(list(plans)) if run in plans[f].runs), next(iter(plans)))
