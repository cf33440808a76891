"""A claim's effect on one dataset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pipeline.datasets.catalog import DATASETS
from pipeline.experiments.claims import Claim, Contender
from pipeline.protocols.leaks import RANDOM_WINDOWS, SHARE_SAMPLES, least_leaky
from pipeline.results.comparison import budgets, compare, mixed_hardware, one_smoothed
from pipeline.results.effects import Effect
from pipeline.results.tables import Side, StudyTables
from pipeline.training.migration import migrated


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


def dataset_effects(run: StudyTables, claim: Claim) -> Iterator[DatasetEffect]:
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
