"""One verdict for each claim, over all the datasets that count towards it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pipeline.experiments.claims import Claim, Contender
from pipeline.results import effects
from pipeline.results.dataset_effects import DatasetEffect, dataset_effects
from pipeline.results.effects import Effect, against_the_best, people_needed
from pipeline.results.papers import paper_of
from pipeline.results.tables import StudyTables

PENDING = "pending"  # not a verdict: some of the planned evidence is missing
SMOOTH = "smooth"
AFTERWARDS = ", both smoothed (found afterwards)"  # ends the text of a claim that is judged again


@dataclass(frozen=True)
class Judgement:
    study: str
    claim: Claim
    findings: list[DatasetEffect]
    pooled: Effect | None
    missing: list[str] = field(default_factory=list)  # planned datasets that have not been run
    smoothed: "Judgement | None" = None  # with both sides smoothed, if the claim smooths only one
    untuned: "Judgement | None" = None  # of their defaults, if its sides are tuned

    @property
    def counted(self) -> list[DatasetEffect]:
        """The findings that are pooled: on the data that suits the claim, if any does."""
        return [finding for finding in self.findings if not finding.unsuited] or self.findings

    @property
    def _bounds(self) -> tuple[float, float]:
        """What the effect must exceed, and how close to that is no effect."""
        if self.claim.is_ratio:  # a stated ratio is met by one that rounds to it
            times = self.claim.times
            return math.log(times - 0.05 if times > 1 else times), 0
        return 0, effects.NEGLIGIBLE

    @property
    def _unlike(self) -> list[str]:
        """Why it is not tested as claimed."""
        ways = [way for finding in self.counted for way in (*finding.unlike, *finding.unsuited)]
        if self.smoothed is None:
            ways += [finding.one_smoothed for finding in self.counted if finding.one_smoothed]
        return list(dict.fromkeys(ways))

    def verdict_on(self, effect: Effect, datasets: Sequence[Effect] = ()) -> str:
        if self._unlike:
            return effects.NOT_AS_CLAIMED
        verdict = effects.verdict(effect, datasets, *self._bounds)
        return effects.REPRODUCED if self.claim.counted_on and verdict == effects.HOLDS else verdict

    @property
    def verdict(self) -> str:
        return self.verdict_at(effects.CONFIDENCE)

    def verdict_at(self, confidence: float) -> str:
        if self.missing or self.pooled is None:
            return PENDING
        found = (self.pooled, *(finding.effect for finding in self.counted))
        pooled, *datasets = (replace(effect, confidence=confidence) for effect in found)
        verdict = self.verdict_on(pooled, datasets)
        if self.smoothed and not self._unlike and self.smoothed.verdict_at(confidence) != verdict:
            return effects.UNDECIDED
        return verdict

    @property
    def is_test(self) -> bool:
        """Whether chance could give it a false verdict."""
        return self.claim.is_main and self.claim.measure != "weights" and not self._unlike

    @property
    def own_effect(self) -> Effect | None:
        """Pooled, in the metric that the claim was made in."""
        known = [finding.own_effect for finding in self.counted if finding.own_effect]
        if self.missing or self.pooled is None or len(known) < len(self.counted):
            return None
        return replace(effects.pooled_effect(known), rivals=self.pooled.rivals)

    @property
    def remark(self) -> str:
        if self.missing or self.pooled is None:
            return f"lacks {', '.join(self.missing)}"
        effect, remarks = self.pooled, []
        if self._unlike:
            return "; ".join(self._unlike)
        if self.smoothed:
            return next(finding.one_smoothed for finding in self.findings if finding.one_smoothed)
        if self.claim.within_person:
            return "over repetitions, not people"
        if len(self.counted) < len(self.findings):
            remarks.append(f"on {', '.join(finding.dataset for finding in self.counted)} alone")
        if self.verdict == effects.UNDECIDED:
            if effect.parts is None:
                remarks.append("needs two people, and two folds or seeds, on each dataset")
            elif needed := people_needed(effect, *self._bounds):
                remarks.append(f"about {needed:,} people would decide it")
            else:
                remarks.append(f"would need over {effects.MOST_PEOPLE:,} people")
        elif not self.claim.is_ratio and (effect.low > 0 or effect.high < 0):
            if abs(effect.value) < effects.NEGLIGIBLE:
                change = "gain" if effect.value > 0 else "loss"
                remarks.append(
                    f"a real {change}, but under {'a point' if self.claim.scale > 1 else 0.01}"
                )
            elif rest := effects.without_strongest({f.dataset: f.effect for f in self.counted}):
                dataset, others = rest
                if self.verdict != effects.DEPENDS and others.low <= 0 <= others.high:
                    remarks.append(f"{self.verdict_on(others)} without {dataset}")
        return "; ".join(remarks)


def judge(
    study: str, claim: Claim, runs: Sequence[StudyTables], planned: Sequence[str] = ()
) -> Judgement:
    """`planned` names the datasets without which the claim gets no verdict."""
    counted = [run for run in runs if claim.counts(run.dataset, run.description.joined)]
    found = {r.dataset: {f.rival: f for f in dataset_effects(r, claim)} for r in counted}
    found = {dataset: by_rival for dataset, by_rival in found.items() if by_rival}
    missing = [dataset for dataset in planned if dataset not in found]
    if not found:
        return Judgement(study, claim, [], None, missing)
    if claim.counted_on:  # a count of weights is the same from any run
        found = dict([next(iter(found.items()))])
    leads = {d: {rival: f.effect for rival, f in found[d].items()} for d in found}
    chosen, pooled = against_the_best(leads)
    if suited := {d: leads[d] for d, rival in chosen.items() if not found[d][rival].unsuited}:
        rivals, pooled = against_the_best(suited)
        chosen |= rivals
    findings, smoothed = [found[d][r] for d, r in chosen.items()], None
    if claim.is_main and any(finding.one_smoothed for finding in findings):
        smoothed = _both_smoothed(study, claim, runs, list(found))
    untuned = _untuned(study, claim, [run for run in runs if run.dataset in found])
    return Judgement(study, claim, findings, pooled, missing, smoothed, untuned)


def _untuned(study: str, claim: Claim, runs: Sequence[StudyTables]) -> Judgement | None:
    """The claim judged on the same data, with each tuned side's default in its place."""
    sides = [claim.better, *claim.worse]
    defaults = {m: tuning.search for run in runs for m in run.methods if (tuning := run.tuning(m))}
    defaults = {tuned: default for tuned, default in defaults.items() if tuned != default}
    better, *worse = (
        Contender(method=defaults[side.method]) if side.method in defaults else side
        for side in sides
    )
    if [better, *worse] == sides or better in worse:
        return None
    again = claim.model_copy(update={"better": better, "worse": worse})
    judgement = judge(study, again, runs, [run.dataset for run in runs])
    return None if judgement.missing else judgement


def _both_smoothed(
    study: str, claim: Claim, runs: Sequence[StudyTables], datasets: Sequence[str]
) -> Judgement | None:
    """The claim judged again under `smooth`, if every one of its datasets was decoded so too."""
    sides = (claim.better, *claim.worse)
    if all(side.decoder == SMOOTH for side in sides):
        return None
    better, *worse = (Contender(method=side.method, decoder=SMOOTH) for side in sides)
    changes = {"text": claim.text + AFTERWARDS, "better": better, "worse": worse}
    again = judge(study, claim.model_copy(update=changes), runs, datasets)
    return None if again.missing else again


def claims_of(study: str, users: Mapping[str, Sequence[Claim]]) -> list[Claim]:
    """The paper's claims, and then those from params.yaml.

    One with the same text replaces the paper's, but needs the same data unless it says otherwise.
    """
    claims = {claim.text: claim for claim in paper_of(study).claims}
    for claim in users.get(study, ()):
        unset = {"positions", "modalities"} - claim.model_fields_set
        needs = claims.get(claim.text, claim).model_dump(include=unset)
        claims[claim.text] = claim.model_copy(update=needs)
    return list(claims.values())


def judge_all(
    runs: Sequence[StudyTables],
    users: Mapping[str, Sequence[Claim]],
    planned: Mapping[tuple[str, str], Sequence[str]] = {},
    lacking: Mapping[tuple[str, str], Sequence[str]] = {},
) -> list[Judgement]:
    """Every claim that has evidence, or has some planned.

    `planned` has datasets by study and claim, and `lacking` has methods by study and dataset.
    """

    def has_all_sides(run: StudyTables, claim: Claim) -> bool:
        missing = lacking.get((run.study, run.dataset), ())
        return all(side.method not in missing for side in (claim.better, *claim.worse))

    judgements = (
        judge(
            name,
            claim,
            [run for run in runs if run.study == name and has_all_sides(run, claim)],
            planned.get((name, claim.text), ()),
        )
        for name in dict.fromkeys([*(name for name, _ in planned), *(run.study for run in runs)])
        for claim in claims_of(name, users)
    )
    return [judgement for judgement in judgements if judgement.findings or judgement.missing]


def after_holm(judgements: Sequence[Judgement]) -> list[str]:
    """Each one's verdict under Holm's correction for the number of claims, pending ones too.

    With n claims open, any that intervals of 1 - 0.05 / n decide is closed, until none is. The
    correction can withdraw a verdict, and never gives another in its place.
    """
    verdicts = [judgement.verdict for judgement in judgements]
    open_ = [n for n, judgement in enumerate(judgements) if judgement.is_test]
    while open_:
        confidence = 1 - (1 - effects.CONFIDENCE) / len(open_)
        for n in open_:
            stands = judgements[n].verdict_at(confidence) == judgements[n].verdict
            verdicts[n] = judgements[n].verdict if stands else effects.UNDECIDED
        left = [n for n in open_ if verdicts[n] in (effects.UNDECIDED, PENDING)]
        open_ = left if left != open_ else []
    return verdicts
