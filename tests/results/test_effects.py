import numpy as np
import pytest
from scipy import stats

from pipeline.results.effects import (
    against_the_best,
    paired_effect,
    people_needed,
    pooled_effect,
    verdict,
)

ROUNDS = 1000


def simulated(rng, people, seeds=2, spread=3.0, training=2.0, shared=0.5, folds=5):
    """Differences whose true mean is zero, for skewed people with uneven amounts of data."""
    fold = np.arange(people) % folds
    amounts = rng.lognormal(0, 1, (people, 1))
    differences = spread * (rng.gamma(8, 8**-0.5, (people, 1)) - 8**0.5)
    differences = differences + rng.normal(size=(people, seeds)) / amounts**0.5
    differences += training * (rng.normal(size=(folds, 1)) + rng.normal(size=(folds, seeds)))[fold]
    return differences + shared * rng.normal(size=seeds), fold


def effect_of(points):
    return paired_effect(np.array(points, float)[:, None] / 100, range(len(points)))


CASES = {
    "four datasets": [{"people": n} for n in (8, 10, 24, 30)],
    "one seed": [{"people": n, "seeds": 1} for n in (24, 30, 36)],
    "one dataset": [{"people": 36}],
    "mostly training": [{"people": 36, "spread": 0.5}],
    "mostly people": [{"people": 8, "training": 0.1, "shared": 0}],
    "two noisy people": [{"people": 2, "spread": 10}, {"people": 5}, {"people": 30}],
    "one fold": [{"people": 8, "folds": 1, "seeds": 3, "training": 0, "shared": 2}],
}


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth(case):
    rng = np.random.default_rng(0)
    effects = [
        pooled_effect([paired_effect(*simulated(rng, **dataset)) for dataset in CASES[case]])
        for _ in range(ROUNDS)
    ]
    coverage = np.mean([abs(effect.value) < effect.margin() for effect in effects])
    print(f"{case}: {coverage:.1%}")
    assert 0.93 <= coverage < 0.999


def test_treating_people_as_independent_would_not_cover_it():
    rng = np.random.default_rng(0)
    each = [simulated(rng, 36, spread=0.5)[0].mean(1) for _ in range(ROUNDS)]
    assert np.mean(stats.ttest_1samp(each, 0, axis=1).pvalue > 0.05) < 0.7


def test_the_luckiest_of_equal_rivals_rarely_reverses_a_claim():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        leads = {}
        for dataset in "abc":
            (ours, fold), *rivals = (simulated(rng, 20, seeds=1, shared=0) for _ in range(5))
            leads[dataset] = {n: paired_effect(ours - r[0], fold) for n, r in enumerate(rivals)}
        verdicts.append(verdict(against_the_best(leads)[1]))
    assert verdicts.count("reversed") + verdicts.count("holds") <= 0.05 * len(verdicts)


def test_with_a_fold_for_each_person_it_is_the_t_interval_and_pools_as_welchs():
    first, second = np.array([3, 9, -2, 5, 4]), np.array([1, 2, 0, 1, 3, 2, 1])
    expected = stats.ttest_1samp(first / 100, 0).confidence_interval()
    assert (effect_of(first).low, effect_of(first).high) == pytest.approx(expected)
    both = pooled_effect([effect_of(first), effect_of(second)])
    welch = stats.ttest_ind(first / 200, -second / 200, equal_var=False).confidence_interval()
    assert (both.low, both.high, both.people) == pytest.approx((*welch, 12))


@pytest.mark.parametrize(
    ("datasets", "expected"),
    [
        ([[5, 6, 7, 6]], "holds"),
        ([[-5, -6, -7, -6]], "reversed"),
        ([[0, 0, 0, 0]], "no effect"),
        ([[0.4, 0.5, 0.6, 0.5]], "no effect"),
        ([[9, -8, 3, 1]], "undecided"),
        ([[9]], "undecided"),
        ([[15, 16, 17, 16], [-2, -3, -2, -3]], "depends on the data"),
        ([[15, 16, 17, 16], [-2, 3, -2, -3]], "holds"),
    ],
)
def test_verdicts_follow_the_numbers(datasets, expected):
    effects = [effect_of(points) for points in datasets]
    assert verdict(pooled_effect(effects), effects) == expected


def test_one_trained_model_gives_no_interval_however_many_people_it_labels():
    effect = paired_effect(np.linspace(0.1, 0.11, 50)[:, None], [0] * 50)
    assert (verdict(effect), people_needed(effect)) == ("undecided", None)


def test_the_people_needed_would_decide_it():
    points = [9, -5, 3, 1, 6, -2, 4, 0]
    needed = people_needed(effect_of(points))
    assert verdict(effect_of(points * (needed // 8 + 1))) == "holds"
    assert verdict(effect_of(points * (needed // 8 - 1))) == "undecided"


def test_the_rival_is_the_best_one_and_not_the_noisiest():
    steady, noisy = effect_of([2, 2.1, 2.2, 2.1]), effect_of([40, -20, 30, -10])
    special = effect_of([1, 1, 1, 1])
    leads = {"a": {"noisy": noisy, "steady": steady}}
    leads["b"] = leads["a"] | {"special": special}
    chosen, effect = against_the_best(leads)
    assert (chosen, verdict(effect)) == ({"a": "steady", "b": "special"}, "holds")
