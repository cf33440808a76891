"""One verdict for each claim, over all the datasets that count towards it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.datasets.catalog import DATASETS
from pipeline.experiments.claims import Claim, Contender
from pipeline.protocols.leaks import RANDOM_WINDOWS, SHARE_SAMPLES, least_leaky
from pipeline.results import effects
from pipeline.results.comparison import budgets, compare, mixed_hardware, one_smoothed
from pipeline.results.effects import Effect, against_the_best, people_needed
from pipeline.results.papers import paper_of
from pipeline.results.tables import Side, StudyTables
from pipeline.training.migration import migrated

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
    means: tuple[float, float]  # of the two sides, over people; NaN for a ratio
    own_metric: float | None  # the same comparison, in the metric that the claim was made in
    leaky: float | None  # and in that metric under random windows
    operations: float | None  # how many times fewer a claim of speed needs
    unsuited: tuple[str, ...] = ()  # how the data differs from what the claim was made on
    unlike: tuple[str, ...] = ()  # how the hardware does, or differs between the fits
    one_smoothed: str = ""
    own_effect: Effect | None = None  # over people, in the metric that the claim was made in
    budgets: str = ""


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


def _by_repetition(side: Side) -> Side:
    """As if each repetition were a person, and each person's folds were different ones."""
    return Side(side.run, side.counts.assign(person=side.counts.unit))


def _lead(ours: Side, theirs: Side, metric: str) -> Effect | None:
    """One fit shows nothing of the luck of training, so it gives a claim no interval."""
    if (lead := compare(ours, theirs, metric)) is None:
        return None
    return replace(lead.advantage, parts=None) if lead.one_fit else lead.advantage


def _effect(claim: Claim, ours: Side, theirs: Side) -> Effect | None:
    if claim.measure != "weights":
        return _lead(ours, theirs, claim.measure)
    few, many = ours.weights, theirs.weights
    if few and many and claim.counted_on:
        if ours.searches or theirs.searches:  # it would choose other sizes on that dataset
            return None
        few, many = (_weights_on(claim.counted_on, side) for side in (ours, theirs))
    return Effect(math.log(many / few), 0, ()) if few and many else None  # a count has no error


def _unlike(claim: Claim, ours: Side, theirs: Side) -> tuple[str, ...]:
    if claim.measure == "weights":
        return ()
    devices = {"CPU" if d == "cpu" else "GPU" for d in {*ours.fits.device, *theirs.fits.device}}
    if claim.measure == "speed" and len(devices) > 1:
        return ("timed partly on a CPU and partly on a GPU",)
    ways = [mixed_hardware(ours, theirs)]
    if claim.device and ("CPU" if claim.device == "cpu" else "GPU") not in devices:
        ways.append(f"ours is on a {devices.pop()}")
    return tuple(filter(None, ways))


def _unsuited(run: StudyTables, claim: Claim) -> tuple[str, ...]:
    channels, ways = run.description.channels, []
    if claim.channels and claim.channels != len(channels):
        ways.append(f"not on {claim.channels} channels")
    if len({channel.position for channel in channels}) < claim.positions:
        ways.append(f"needs {claim.positions} or more body positions")
    if len({channel.modality for channel in channels}) < claim.modalities:
        ways.append(f"needs {claim.modalities} or more kinds of sensor")
    return tuple(ways)


def _weights_on(dataset: str, side: Side) -> int:
    """The method's weights, were it built for that built-in dataset."""
    from pipeline.models.base import Dense, Network  # few reports need torch
    from pipeline.training.parsing import parse_method

    description = DATASETS.load(dataset)().describe(Path())
    settings = migrated(side.run.stored.methods[side.method].candidates[0])
    method = parse_method(settings, description)
    assert isinstance(method.model, Network | Dense)  # as its cells have weights
    module = method.model.build(method.shape(description))
    return sum(weights.numel() for weights in module.parameters())


def _pooled_difference(ours: Side | None, theirs: Side | None, metric: str) -> float | None:
    """As a paper would give it: of all predictions pooled, with no interval."""
    if not ours or not theirs or ours is theirs:
        return None
    known = metric in ours.metrics and metric in theirs.metrics
    return ours.metrics[metric] - theirs.metrics[metric] if known else None


def _contest(run: StudyTables, claim: Claim) -> tuple[Side, dict[Contender, Side]] | None:
    """Under the least leaky of the protocols that have the most rivals. Never random windows.

    A method that was pretrained on this data takes no part.
    """
    contests = []
    for protocol in run.protocols if claim.within_person else least_leaky(run.protocols):
        sides = {c: run.side(c.method, protocol, c.decoder) for c in (claim.better, *claim.worse)}
        sides = {c: None if run.leak(c.method) else side for c, side in sides.items()}
        rivals = {rival: side for rival in claim.worse if (side := sides[rival])}
        if (ours := sides[claim.better]) and rivals and protocol not in SHARE_SAMPLES:
            contests.append((ours, rivals))
    return max(contests, key=lambda contest: len(contest[1]), default=None)


def _findings(run: StudyTables, claim: Claim) -> Iterator[DatasetEffect]:
    """One for each rival."""
    if (contest := _contest(run, claim)) is None:
        return
    ours, rivals = contest
    if claim.within_person:
        ours, rivals = _by_repetition(ours), {r: _by_repetition(s) for r, s in rivals.items()}
    operations = run.stored.exhibits.get("operations", {}) if claim.measure == "speed" else {}
    for rival, theirs in rivals.items():
        if (effect := _effect(claim, ours, theirs)) is None:
            continue
        few, many = operations.get(ours.method), operations.get(theirs.method)
        lead = None if claim.is_ratio else compare(ours, theirs, claim.measure)
        leaky = [run.side(side.method, RANDOM_WINDOWS) for side in (ours, theirs)]
        yield DatasetEffect(
            dataset=claim.counted_on or run.dataset,
            protocol=ours.protocol,
            rival=_rival_name(claim, rival),
            effect=effect,
            means=(lead.first, lead.second) if lead else (math.nan, math.nan),
            own_metric=_pooled_difference(ours, theirs, claim.metric),
            leaky=_pooled_difference(leaky[0], leaky[1], claim.metric),
            operations=many / few if few and many else None,
            unsuited=_unsuited(run, claim),
            unlike=_unlike(claim, ours, theirs),
            one_smoothed="" if claim.is_ratio else one_smoothed(ours, theirs),
            own_effect=None if claim.is_ratio else _lead(ours, theirs, claim.metric),
            budgets=budgets(ours, theirs),
        )


def _rival_name(claim: Claim, rival: Contender) -> str:
    methods = [contender.method for contender in (claim.better, *claim.worse)]
    ambiguous = methods.count(rival.method) > 1 and rival.decoder
    return f"{rival.method}/{rival.decoder}" if ambiguous else rival.method


def judge(
    study: str, claim: Claim, runs: Sequence[StudyTables], planned: Sequence[str] = ()
) -> Judgement:
    """`planned` names the datasets without which the claim gets no verdict."""
    counted = [run for run in runs if claim.counts(run.dataset, run.description.joined)]
    found = {r.dataset: {f.rival: f for f in _findings(r, claim)} for r in counted}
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
