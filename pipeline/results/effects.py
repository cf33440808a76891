"""How much better one method is than another, over people and datasets, and how sure that is.

A person is the unit of evidence. People who share a trained model share its luck, so the error
comes from leaving out one fold at a time, with a further term for the seeds. docs/verdicts.md
gives the reasons, and the tests measure the coverage.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95
NEGLIGIBLE = 0.01  # one point
FEW_FOLDS = 4  # with fewer, a variance is too unsure to lend to a pooled count of freedom
HOLDS, REVERSED, NO_EFFECT = "holds", "reversed", "no effect"
DEPENDS, UNDECIDED = "depends on the data", "undecided"
REPRODUCED, SMALLER, NOT_AS_CLAIMED = "reproduced", "smaller than claimed", "not tested as claimed"
MOST_PEOPLE = 100_000


class Variance(NamedTuple):
    """A share of an effect's variance."""

    variance: float
    freedom: float
    few: bool = False


@dataclass(frozen=True)
class Effect:
    value: float
    people: int
    parts: tuple[Variance, ...] | None  # none if the evidence cannot give an interval
    rivals: int = 1  # how many could have been the best, of which this is the lead over one
    confidence: float = CONFIDENCE

    def margin(self, confidence: float | None = None) -> float:
        """Welch's, and for parts from few folds Banerjee's, which holds whatever the variances."""
        from scipy.special import stdtrit

        if self.parts is None:
            return math.inf
        parts = [part for part in self.parts if part.few]
        ample = [part for part in self.parts if not part.few]
        if total := sum(part.variance for part in ample):
            parts.append(
                Variance(total, 1 / sum((p.variance / total) ** 2 / p.freedom for p in ample))
            )
        level = (1 + (confidence or self.confidence)) / 2
        return math.sqrt(sum(stdtrit(p.freedom, level) ** 2 * p.variance for p in parts))

    @property
    def low(self) -> float:
        return self.value - self.margin()

    @property
    def high(self) -> float:
        """The best of several close rivals is partly the luckiest, so this end is widened."""
        return self.value + self.margin(1 - (1 - self.confidence) / self.rivals)


def paired_effect(differences: np.ndarray, folds: Sequence[object]) -> Effect:
    """From differences of (people, seeds), and each person's fold. Each person weighs the same."""
    people, seeds = differences.shape
    each, value = differences.mean(1), float(differences.mean())
    names, codes = np.unique([str(fold) for fold in folds], return_inverse=True)
    if people < 2 or (len(names) < 2 and seeds < 2):  # one model shows nothing of training's luck
        return Effect(value, people, None)
    variance, groups = float(each.var(ddof=1) / people), people
    if len(names) > 1:
        groups = len(names)
        without = (each.sum() - np.bincount(codes, each)) / (people - np.bincount(codes))
        variance = max(variance, float((groups - 1) * without.var()))
    else:
        codes = np.arange(people)
    parts = [Variance(variance, groups - 1, groups < FEW_FOLDS)]
    if seeds > 1:
        by_group = np.array([differences[codes == group].mean(0) for group in range(groups)])
        residuals = by_group - by_group.mean(0) - by_group.mean(1, keepdims=True) + by_group.mean()
        counted = (residuals**2).sum() / ((groups - 1) * (seeds - 1)) / groups
        # What a seed does to every fold alike, beyond the noise that the folds already show.
        shared = max(0.0, float(by_group.mean(0).var(ddof=1) - counted)) / seeds
        parts.append(Variance(shared, seeds - 1, len(names) < 2))
    return Effect(value, people, tuple(parts))


def pooled_effect(effects: Sequence[Effect]) -> Effect:
    """The mean over datasets, each weighing the same."""
    value, people = float(np.mean([e.value for e in effects])), sum(e.people for e in effects)
    if any(effect.parts is None for effect in effects):
        return Effect(value, people, None)
    parts = (part for effect in effects for part in effect.parts or ())
    shares = tuple(part._replace(variance=part.variance / len(effects) ** 2) for part in parts)
    return Effect(value, people, shares)


def without_strongest(datasets: Mapping[str, Effect]) -> tuple[str, Effect] | None:
    """Of three or more datasets, the one that gives most of the effect, and the others' effect."""
    if len(datasets) < 3:
        return None
    sign = math.copysign(1, sum(effect.value for effect in datasets.values()))
    strongest = max(datasets, key=lambda name: sign * datasets[name].value)
    return strongest, pooled_effect([datasets[name] for name in datasets if name != strongest])


def verdict(
    pooled: Effect, datasets: Sequence[Effect] = (), bar: float = 0, band: float = NEGLIGIBLE
) -> str:
    """`bar` is what the effect must exceed. Within `band` of it, an effect counts as none."""
    if any(e.low > bar for e in datasets) and any(e.high < bar for e in datasets):
        return DEPENDS
    if bar - band < pooled.low and pooled.high < bar + band:
        return NO_EFFECT
    if pooled.low > bar:
        return HOLDS
    if pooled.high < bar:
        return REVERSED if pooled.high < 0 else SMALLER
    return UNDECIDED


def people_needed(effect: Effect, bar: float = 0, band: float = NEGLIGIBLE) -> int | None:
    """How many people would decide it, if the effect stayed and the folds and seeds grew too."""
    people = effect.people
    while effect.parts is not None and people < MOST_PEOPLE:
        people = math.ceil(people * 1.05)
        times = people / effect.people
        parts = (
            Variance(p.variance / times, (p.freedom + 1) * times - 1, p.few) for p in effect.parts
        )
        if verdict(replace(effect, parts=tuple(parts)), (), bar, band) != UNDECIDED:
            return people
    return None


def against_the_best(leads: dict[str, dict[str, Effect]]) -> tuple[dict[str, str], Effect]:
    """From leads by dataset and rival: each dataset's rival, and the pooled lead over those.

    The rival that is best over all datasets stands on each, since picking anew on each would pick
    luck. One that runs on only some takes its place where it is better.
    """
    first, *others = leads.values()
    common = [rival for rival in first if all(rival in other for other in others)]
    pooled = {r: pooled_effect([over[r] for over in leads.values()]) for r in common}
    best = min(pooled, key=lambda rival: pooled[rival].value, default=None)
    chosen = {
        dataset: min((r for r in over if r == best or r not in common), key=lambda r: over[r].value)
        for dataset, over in leads.items()
    }
    effect = pooled_effect([leads[dataset][rival] for dataset, rival in chosen.items()])
    close = sum(other.low <= effect.high for other in pooled.values())
    return chosen, replace(effect, rivals=max(1, close))
