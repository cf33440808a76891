"""One side's lead over another, paired by person, and what keeps the two from being alike."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.config import in_samples
from pipeline.metrics.classification import classification_metrics
from pipeline.results import effects
from pipeline.results.effects import Effect, paired_effect, pooled_effect
from pipeline.results.tables import Side, StudyTables, tallies

POOLING_DECODERS = ("average", "vote")  # they combine all the windows that cover a sample
UNEQUAL = "unequal"
MOST_EXTRA_SAMPLES = 1.2  # times as many, which the rounding of steps can give


@dataclass(frozen=True, repr=False)
class Comparison:
    """The first method's lead over the second, in fractions.

    `first` and `second` are their means over the people whom both were tested on, and
    `difference` is the one less the other. `low` and `high` bound its 95% interval, and are NaN
    where there is too little evidence for one. `budgets` says what each side had for tuning.
    Where less is better, as with `brier`, the first is the better if the difference is negative.

    >>> lead = results.compare("forest", "neighbour")
    >>> is_clear = lead.low > 0
    """

    first: float
    second: float
    effect: Effect
    unlike: str = ""  # why the two sides are not like for like
    one_fit: bool = False  # the interval then covers the choice of people alone
    datasets: tuple[Effect, ...] = ()  # those that it is the mean of, if it is pooled
    budgets: str = ""  # it begins with "unequal" if they are, and is empty if neither was tuned
    sign: int = 1  # -1 if less of the metric is better

    @property
    def difference(self) -> float:
        return self.effect.value

    @property
    def low(self) -> float:
        return bounds(self.effect)["low"]

    @property
    def high(self) -> float:
        return bounds(self.effect)["high"]

    @property
    def people(self) -> int:
        return self.effect.people

    @property
    def advantage(self) -> Effect:
        """The effect, turned so that it is positive where the first is better."""
        return self._turned(self.effect)

    def _turned(self, effect: Effect) -> Effect:
        return replace(effect, value=self.sign * effect.value)

    @property
    def verdict(self) -> str:
        """On the claim that the first is better."""
        if self.unlike:
            return f"not like for like: {self.unlike}"
        if not self.one_fit and self.effect.parts is not None:
            return effects.verdict(self.advantage, list(map(self._turned, self.datasets)))
        several = all(effect.people > 1 for effect in self.datasets or [self.effect])
        return f"{effects.UNDECIDED}: one {'fit' if several else 'person'}"

    def row(self) -> dict[str, Any]:
        names = ("first", "second", "difference", "low", "high", "people", "verdict", "one_fit")
        return {name: getattr(self, name) for name in (*names, "budgets")}

    def __repr__(self) -> str:
        budgets = f", budgets={self.budgets!r}" if self.budgets else ""
        return (
            f"Comparison(first={self.first:.3f}, second={self.second:.3f}, "
            f"difference={self.difference:+.3f}, low={self.low:+.3f}, high={self.high:+.3f}, "
            f"people={self.people}, verdict={self.verdict!r}{budgets})"
        )


def bounds(effect: Effect | None) -> dict[str, float]:
    if effect is None or effect.parts is None:
        return {"low": math.nan, "high": math.nan}
    return {"low": float(effect.low), "high": float(effect.high)}


def comparison_row(comparison: Comparison | None) -> dict[str, Any]:
    blank = dict.fromkeys(("first", "second", "difference", "low", "high"), math.nan)
    nobody = blank | {"people": 0, "verdict": "no person in common", "one_fit": False}
    return comparison.row() if comparison else nobody | {"budgets": ""}


def budgets(ours: Side, theirs: Side) -> str:
    """Unequal ones withdraw no verdict: that a method gains by tuning is a fair thing to ask."""
    first, second = ours.budget, theirs.budget
    if first == second:
        return first and f"{first} each"
    return f"{UNEQUAL}: {first or 'untuned'} against {second or 'untuned'}"


def joined_budgets(each: Iterable[str]) -> str:
    """Those of several datasets, the unequal ones first."""
    distinct = dict.fromkeys(filter(None, each))
    return "; ".join(sorted(distinct, key=lambda text: not text.startswith(UNEQUAL)))


def _groups(side: Side, people: pd.Index) -> list[str]:
    """Who shares a model's luck. With one fit, only the choice of people can be covered."""
    return list(people if side.is_one_fit else side.folds[people])


def compare(ours: Side, theirs: Side, metric: str = "macro_f") -> Comparison | None:
    """On the people whom both were tested on, if there are any."""
    if ours.run.tested_everyone(ours) and not theirs.run.tested_everyone(theirs):
        ours = ours.among(theirs.counts.person)  # so it may be one fit too
    tables = [side.by_person(metric) for side in (ours, theirs)]
    people = tables[0].index.intersection(tables[1].index)
    if people.empty:
        return None
    seeds = max(table.shape[1] for table in tables)
    arrays = (table.loc[people].to_numpy(float) for table in tables)
    first, second = (a if a.shape[1] == seeds else a.mean(1, keepdims=True) for a in arrays)
    effect = paired_effect(first - second, _groups(ours, people))
    means = float(first.mean()), float(second.mean())
    unlike = mixed_hardware(ours, theirs)
    spent, sign = budgets(ours, theirs), ours.run.sign(metric)
    return Comparison(*means, effect, unlike, ours.is_one_fit, budgets=spent, sign=sign)


def over_datasets(comparisons: Sequence[Comparison]) -> Comparison:
    """Their mean, with each dataset weighing the same."""
    each = tuple(comparison.effect for comparison in comparisons)
    return Comparison(
        first=float(np.mean([comparison.first for comparison in comparisons])),
        second=float(np.mean([comparison.second for comparison in comparisons])),
        effect=pooled_effect(each),
        unlike=next((comparison.unlike for comparison in comparisons if comparison.unlike), ""),
        one_fit=any(comparison.one_fit for comparison in comparisons),
        datasets=each,
        sign=comparisons[0].sign,
        budgets=joined_budgets(comparison.budgets for comparison in comparisons),
    )


def pair(
    run: StudyTables, first: str, second: str, protocol: str = "", other: StudyTables | None = None
) -> tuple[Side, Side] | None:
    """Two methods under the least leaky protocol that both have, and a decoder that both have.

    That is the one that they list earliest, or each one's own if they share none. The second
    method is of `other`, if that is given.
    """
    other = other or run
    shared = [each for each in run.protocols_of(first) if each in other.protocols_of(second)]
    if (protocol := protocol or next(iter(shared), "")) not in shared:
        return None
    ours, theirs = run.decoders_of(first, protocol), other.decoders_of(second, protocol)
    ranks = {name: (ours.index(name) + theirs.index(name), name) for name in {*ours} & {*theirs}}
    decoder = min(ranks, key=ranks.__getitem__, default="")
    return (
        run.sides[protocol, first, decoder or ours[0]],
        other.sides[protocol, second, decoder or theirs[0]],
    )


def effect_over_people(side: Side, table: pd.DataFrame) -> Effect:
    """The mean of a table of the side's people by seeds."""
    return paired_effect(table.to_numpy(float), _groups(side, table.index))


def mean_over_people(side: Side, metric: str) -> Effect | None:
    table = side.by_person(metric)
    return None if table.empty else effect_over_people(side, table)


def pooled_score(side: Side, metrics: Sequence[str] = ("macro_f",)) -> Effect | None:
    """The mean of `metrics` over pooled predictions. Its interval is the jackknife's, by person."""

    def score(confusion: np.ndarray) -> float:
        found = classification_metrics(confusion, side.run.description.null_index)
        return float(np.mean([found.get(metric, np.nan) for metric in metrics]))

    wholes, pseudo_values = [], {}
    for seed, counts in side.counts.groupby("seed", sort=False):
        people = tallies(counts, ["person"]).items()
        each = {person: tally.confusion for person, tally in people if tally.confusion.any()}
        if len(each) < 2:
            return None
        total, count = np.sum(list(each.values()), 0), len(each)
        wholes.append(whole := score(total))
        pseudo_values[seed] = {
            person: count * whole - (count - 1) * score(total - theirs)
            for person, theirs in each.items()
        }
    table = pd.DataFrame(pseudo_values)
    if table.isna().any(axis=None):
        return None
    return replace(effect_over_people(side, table), value=float(np.mean(wholes)))


def _is_network(fit: Mapping[str, Any]) -> bool:
    """The perceptron on frames, alone or in a blend, has weights but always fits on a CPU."""
    if "frames" in fit["settings"] or fit["settings"].get("network", True) is None:
        return False
    return fit["weights"] > 0 or fit["hardware"] != "cpu in float32"


def mixed_hardware(ours: Side, theirs: Side) -> str:
    """Why the hardware differs, or "". Models that are not networks always run on a CPU."""
    if len({*ours.fits.hardware, *theirs.fits.hardware}) == 1:
        return ""
    fits = [fit for side in (ours, theirs) for fit in side.fits.to_dict("records")]
    used = sorted({fit["hardware"] for fit in fits if _is_network(fit)})
    same_fits = ours.fits.cell.tolist() == theirs.fits.cell.tolist()  # as with two decoders
    return f"fitted on {' and '.join(used)}" if len(used) > 1 and not same_fits else ""


def one_smoothed(ours: Side, theirs: Side) -> str:
    """Pooling overlapping windows smooths their labels, and does not smooth a dense model's."""
    sides = ours, theirs
    sliding = [side for side in sides if "test_subsequence" not in side.fits.settings.iat[0]]
    if len(sliding) != 1:
        return ""
    kinds = [side.run.stored.decoders.get(side.decoder) for side in sides]
    pooling = all(kind and kind.settings["decoder"] in POOLING_DECODERS for kind in kinds)
    window = sliding[0].fits.settings.iat[0].get("window", {})
    if pooling and window.get("step", 0) < window.get("length", 0):
        return f"{sliding[0].decoder} smooths only {sliding[0].method}"
    return ""


def more_samples(ours: Side, theirs: Side) -> str:
    """A step on longer subsequences trains a dense network on more samples."""
    lengths, samples = {}, {}
    for side in (ours, theirs):
        settings, curve = side.fits.settings.iat[0], side.fits.curve.iat[0]
        if "subsequence" not in settings or not curve:
            return ""
        lengths[side.method] = in_samples(settings["subsequence"], side.run.description.rate_hz)
        batch = lengths[side.method] * settings["training"]["batch_size"]
        samples[side.method] = batch * curve[-1]["step"]
    less, more = sorted(samples, key=samples.__getitem__)
    if lengths[less] == lengths[more] or samples[more] <= MOST_EXTRA_SAMPLES * samples[less]:
        return ""
    return f"the {more} trained on {samples[more] / samples[less]:.1f} times as many samples"
