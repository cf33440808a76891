"""Nothing that a condition or a protocol withholds reaches a model."""

import numpy as np
import pytest

from pipeline import api
from tests.support import spy
from tests.support.spy import BOUT, RATE, SAMPLES, SECRET, spied

DATA = spy.numbered()
DEVELOPED = 6 * SAMPLES  # two of the eight people are tested


def by_class(samples):
    return np.bincount(np.array([*samples]) // BOUT % 3, minlength=3).tolist()


def places(tested):
    return set(tested[:, 0].astype(int).tolist())


@pytest.mark.parametrize(
    ("settings", "each"),
    [
        ({"condition": {"labels": "3s"}}, 3 * RATE),
        ({"condition": {"labels": "40s"}}, 40 * RATE),
        ({"condition": {"labels": 0.05}}, DEVELOPED // 3 // 20),
        ({"condition": {"labels": 0.5}, "training": {"max_steps": 2}}, DEVELOPED // 3 // 2),
    ],
)
def test_a_budget_covers_training_and_validation_and_leaves_the_signal(settings, each):
    (sight,), _, tested = spied(DATA, **settings)
    assert by_class(sight.labelled) == [each] * 3
    assert not sight.samples & places(tested)
    assert len(sight.samples) >= 5 * SAMPLES
    (parent,) = (own for own in spy.SEEN if own.kind == "parent")
    assert not parent.labelled


def test_draws_follow_the_seed_and_a_larger_one_holds_a_smaller():
    sights, _, _ = spied(DATA, conditions={"labels": ["3s", "9s"]}, seeds=[0, 1])
    small, other, large, _ = (s.labelled for s in sights if len(s.labelled) < DEVELOPED)
    assert small < large
    assert small != other


def test_pretraining_is_fitted_once_for_every_budget():
    assert len(spied(DATA, "parent", conditions={"labels": ["3s", "9s"]})[0]) == 1


@pytest.mark.parametrize("people", [1, 2, 5])
def test_a_count_of_people_covers_validation(people):
    (sight,), _, tested = spied(DATA, condition={"people": people}, validation_share=0.4)
    assert len({sample // SAMPLES for sample in sight.samples}) == people
    assert not sight.samples & places(tested)


def test_a_dropped_channel_reaches_no_fit_and_no_test():
    _, _, tested = spied(DATA, condition={"channels": "acc"})
    for sight in spy.SEEN:
        assert [channel.name for channel in sight.description.channels] == spy.CHANNELS[:2]
        assert SECRET not in sight.values
    assert tested.shape[1] == 2


def test_a_channel_lost_at_test_time_is_constant_and_nothing_is_fitted_again():
    sights, _, tested = spied(DATA, conditions={"test_channels": ["acc_place"]})
    whole, lost = np.split(tested, 2)
    assert len(sights) == 1
    np.testing.assert_array_equal(lost[:, 0], whole[:, 0])
    assert (set(whole[:, 1]), set(lost[:, 1])) == ({0, 1, 2}, {1})


def test_a_lower_rate_is_the_models_own():
    sights, _, _ = spied(DATA, conditions={"rate_hz": [10]}, decoders=["nearest"])
    assert [sight.description.rate_hz for sight in sights] == [20, 10]
    assert len(sights[1].values) == pytest.approx(DEVELOPED / 2, abs=10)


def test_a_wearer_gives_a_few_seconds_and_is_scored_well_away_from_them():
    sights, scores, tested = spied(DATA, "adapt", protocol="new_wearer", adapt="3s", gap="2s")
    before, after = map(places, np.split(tested, 2))
    assert before == after
    assert set(scores.method) == {"spy", "spy_adapted"}
    assert len(sights) == 2
    for sight in sights:
        assert by_class(sight.samples) == [3 * RATE] * 3
        assert len({sample // SAMPLES for sample in sight.samples}) == 1
        assert np.abs(np.subtract.outer([*sight.samples], [*after])).min() == 2 * RATE + 1
    (fit,) = (sight for sight in spy.SEEN if sight.kind == "fit")
    assert not fit.in_spans & (after | sights[0].samples | sights[1].samples)


def test_no_sample_of_an_unseen_dataset_is_trained_on():
    units = {"file_units": {"acc": "g", "gyro": "rad/s"}}
    parts = {"a": spy.numbered(0, 3, **units), "b": spy.numbered(3 * SAMPLES, 2, **units)}
    (sight,), scores, tested = spied(api.combine(parts), protocol="unseen_dataset", test=["b"])
    assert sight.in_spans == set(range(3 * SAMPLES))
    assert places(tested) == set(range(3 * SAMPLES, 5 * SAMPLES))
    assert set(scores.fold) == {"b", "all"}
