"""One verdict for each claim, over all the datasets that count towards it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.datasets.catalog import DATASETS
from pipeline.experiments.claims import Claim, Contender
from pipeline.experiments.results import StudyResult
from pipeline.results import effects
from pipeline.results.effects import Effect, against_the_best, people_needed
from pipeline.results.leads import Side, lead, pooled_difference, speed_lead
from pipeline.results.likeness import mixed_hardware, one_smoothed
from pipeline.results.papers import paper_of

LEAKY = "random_windows"
PENDING = "pending"  # not a verdict: some of the planned evidence is missing
SMOOTH = "smooth"
AFTERWARDS = ", both smoothed (found afterwards)"  # ends the text of a claim that is judged again


@dataclass(frozen=True)
class DatasetEffect:
    """A claim on one dataset."""

    dataset: str
    protocol: str
    rival: str
    effect: Effect  # of the logarithm, for a ratio
    own_metric: float | None  # the same comparison, in the metric that the claim was made in
    leaky: float | None  # and in that metric under random windows
    operations: float | None  # how many times fewer a claim of speed needs
    unsuited: tuple[str, ...] = ()  # how the data differs from what the claim was made on
    unlike: tuple[str, ...] = ()  # how the hardware does, or differs between the fits
    one_smoothed: str = ""
    own_effect: Effect | None = None  # over people, in the metric that the claim was made in


@dataclass(frozen=True)
class Judgement:
    study: str
    claim: Claim
    findings: list[DatasetEffect]
    pooled: Effect | None
    missing: list[str] = field(default_factory=list)  # planned datasets that have not been run
    smoothed: "Judgement | None" = None  # with both sides smoothed, if the claim smooths only one

    @property
    def counted(self) -> list[DatasetEffect]:
        """The findings that are pooled: on the data that suits the claim, if any does."""
        return [finding for finding in self.findings if not finding.unsuited] or self.findings

    @property
    def _bounds(self) -> tuple[float, float]:
        """What the effect must exceed, and how close to that is no effect."""
        if self.claim.is_ratio:  # a stated ratio is met by one that rounds to it
            return math.log(self.claim.times - 0.05 * (self.claim.times > 1)), 0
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
                remarks.append(f"a real {change}, but under a point")
            elif rest := effects.without_strongest({f.dataset: f.effect for f in self.counted}):
                dataset, others = rest
                if self.verdict != effects.DEPENDS and others.low <= 0 <= others.high:
                    remarks.append(f"{self.verdict_on(others)} without {dataset}")
        return "; ".join(remarks)


def _side(result: StudyResult, protocol: str, contender: Contender) -> Side | None:
    cells = result.select(protocol=protocol, method=contender.method)
    decoder = contender.decoder or (next(iter(cells[0].counts)) if cells else "")
    return Side(cells, decoder) if cells and decoder in cells[0].counts else None


def _by_repetition(side: Side) -> Side:
    """As if each repetition were a person, and each person's folds were different ones."""
    changes = ({"subject": "", "fold": f"{cell.subject}/{cell.fold}"} for cell in side.cells)
    cells = [cell.model_copy(update=own) for cell, own in zip(side.cells, changes, strict=True)]
    return Side(cells, side.decoder)


def _effect(result: StudyResult, claim: Claim, ours: Side, theirs: Side) -> Effect | None:
    if claim.measure == "speed":
        return speed_lead(ours, theirs)
    if claim.measure != "weights":
        return lead(result, ours, theirs, claim.measure)
    few, many = (side.cells[0].facts.weights for side in (ours, theirs))
    if few and many and claim.counted_on:
        few, many = (_counted(result, claim, side.cells[0].method) for side in (ours, theirs))
    return Effect(math.log(many / few), 0, ()) if few and many else None  # a count has no error


def _unlike(claim: Claim, ours: Side, theirs: Side) -> tuple[str, ...]:
    if claim.measure == "weights":
        return ()
    devices = {"CPU" if c.facts.device == "cpu" else "GPU" for c in (*ours.cells, *theirs.cells)}
    if claim.measure == "speed" and len(devices) > 1:
        return ("timed partly on a CPU and partly on a GPU",)
    ways = [mixed_hardware(ours, theirs)]
    if claim.device and ("CPU" if claim.device == "cpu" else "GPU") not in devices:
        ways.append(f"ours is on a {devices.pop()}")
    return tuple(filter(None, ways))


def _unsuited(result: StudyResult, claim: Claim) -> tuple[str, ...]:
    channels, ways = result.description.channels, []
    if claim.channels and claim.channels != len(channels):
        ways.append(f"not on {claim.channels} channels")
    if len({channel.position for channel in channels}) < claim.positions:
        ways.append(f"needs {claim.positions} or more body positions")
    if len({channel.modality for channel in channels}) < claim.modalities:
        ways.append(f"needs {claim.modalities} or more kinds of sensor")
    return tuple(ways)


def _counted(result: StudyResult, claim: Claim, method: str) -> int:
    """The method's weights, were it built for the dataset that the claim names."""
    from pipeline.models.base import Dense, Network  # few reports need torch
    from pipeline.training.migration import migrated
    from pipeline.training.parsing import parse_method

    description = DATASETS.load(claim.counted_on)().describe(Path())
    own = parse_method(migrated(result.methods[method].candidates[0]), description)
    assert isinstance(own.model, Network | Dense)  # as its cells have weights
    return sum(weights.numel() for weights in own.model.build(own.shape(description)).parameters())


def _leaky(result: StudyResult, claim: Claim, rival: Contender) -> float | None:
    """Lone windows cannot be decoded, so two decoders of one method have no figure there."""
    ours, theirs = (_side(result, LEAKY, Contender(method=c.method)) for c in (claim.better, rival))
    if ours is None or theirs is None or rival.method == claim.better.method:
        return None
    return pooled_difference(result, ours, theirs, claim.metric)


def _findings(result: StudyResult, claim: Claim) -> Iterator[DatasetEffect]:
    """Against each rival, under the first honest protocol that has both sides."""
    for protocol in (protocol for protocol in result.protocols if protocol != LEAKY):
        ours = _side(result, protocol, claim.better)
        rivals = {r: side for r in claim.worse if (side := _side(result, protocol, r))}
        if ours is None or not rivals:
            continue
        if claim.within_person:
            ours, rivals = _by_repetition(ours), {r: _by_repetition(s) for r, s in rivals.items()}
        counts = result.exhibits.get("operations", {}) if claim.measure == "speed" else {}
        for rival, theirs in rivals.items():
            if (effect := _effect(result, claim, ours, theirs)) is not None:
                few, many = counts.get(claim.better.method), counts.get(rival.method)
                yield DatasetEffect(
                    *(
                        claim.counted_on or result.dataset,
                        protocol,
                        rival_name(claim, rival),
                        effect,
                    ),
                    own_metric=pooled_difference(result, ours, theirs, claim.metric),
                    leaky=_leaky(result, claim, rival),
                    operations=many / few if few and many else None,
                    unsuited=_unsuited(result, claim),
                    unlike=_unlike(claim, ours, theirs),
                    one_smoothed="" if claim.is_ratio else one_smoothed(result, ours, theirs),
                    own_effect=None if claim.is_ratio else lead(result, ours, theirs, claim.metric),
                )
        return


def rival_name(claim: Claim, rival: Contender) -> str:
    methods = [contender.method for contender in (claim.better, *claim.worse)]
    ambiguous = methods.count(rival.method) > 1 and rival.decoder
    return f"{rival.method}/{rival.decoder}" if ambiguous else rival.method


def judge(
    study: str, claim: Claim, results: Sequence[StudyResult], planned: Sequence[str] = ()
) -> Judgement:
    """`planned` names the datasets without which the claim gets no verdict."""
    counted = [r for r in results if not (claim.needs_transitions and r.description.joined)]
    found = {r.dataset: {f.rival: f for f in _findings(r, claim)} for r in counted}
    found = {dataset: own for dataset, own in found.items() if own}
    missing = [dataset for dataset in planned if dataset not in found]
    if not found:
        return Judgement(study, claim, [], None, missing)
    if claim.counted_on:  # which any one run gives
        found = dict([*found.items()][:1])
    leads = {d: {rival: f.effect for rival, f in own.items()} for d, own in found.items()}
    chosen, pooled = against_the_best(leads)
    if suited := {d: leads[d] for d, rival in chosen.items() if not found[d][rival].unsuited}:
        rivals, pooled = against_the_best(suited)
        chosen |= rivals
    findings, smoothed = [found[d][r] for d, r in chosen.items()], None
    if claim.is_main and any(finding.one_smoothed for finding in findings):
        smoothed = _both_smoothed(study, claim, results, list(found))
    return Judgement(study, claim, findings, pooled, missing, smoothed)


def _both_smoothed(
    study: str, claim: Claim, results: Sequence[StudyResult], datasets: Sequence[str]
) -> Judgement | None:
    """The claim judged again under `smooth`, if every one of its datasets was decoded so too."""
    sides = (claim.better, *claim.worse)
    if all(side.decoder == SMOOTH for side in sides):
        return None
    better, *worse = (Contender(method=side.method, decoder=SMOOTH) for side in sides)
    changes = {"text": claim.text + AFTERWARDS, "better": better, "worse": worse}
    again = judge(study, claim.model_copy(update=changes), results, datasets)
    return None if again.missing else again


def with_afterwards(judgements: Sequence[Judgement]) -> list[Judgement]:
    """Each one, followed by any that judges it again."""
    return [each for own in judgements for each in (own, own.smoothed) if each]


def claims_of(study: str, own: Mapping[str, Sequence[Claim]]) -> list[Claim]:
    """The paper's claims, and then those from params.yaml.

    One with the same text replaces the paper's, but needs the same data unless it says otherwise.
    """
    claims = {claim.text: claim for claim in paper_of(study).claims}
    for claim in own.get(study, ()):
        unset = {"positions", "modalities"} - claim.model_fields_set
        needs = claims.get(claim.text, claim).model_dump(include=unset)
        claims[claim.text] = claim.model_copy(update=needs)
    return list(claims.values())


def judge_all(
    studies: Sequence[StudyResult],
    own: Mapping[str, Sequence[Claim]],
    planned: Mapping[tuple[str, str], Sequence[str]],
    lacking: Mapping[tuple[str, str], Sequence[str]] = {},
) -> list[Judgement]:
    """Every claim that has evidence, or has some planned.

    `planned` has datasets by study and claim, and `lacking` has methods by study and dataset.
    """

    def has_all_sides(result: StudyResult, claim: Claim) -> bool:
        missing = lacking.get((result.study, result.dataset), ())
        return all(side.method not in missing for side in (claim.better, *claim.worse))

    judgements = (
        judge(
            name,
            claim,
            [result for result in studies if result.study == name and has_all_sides(result, claim)],
            planned.get((name, claim.text), ()),
        )
        for name in dict.fromkeys([*(name for name, _ in planned), *(r.study for r in studies)])
        for claim in claims_of(name, own)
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
