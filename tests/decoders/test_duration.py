import numpy as np
import pytest

from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.duration import DurationAware


def context(duration, follows, priors=(1 / 3,) * 3):
    leave = np.roll(np.eye(3), follows, axis=1)
    transitions = np.eye(3) * (1 - 1 / duration) + leave / duration
    return Context(20, np.array(priors), transitions)


def evidence(labels, sure=0.8):
    rows = np.where(np.eye(3)[labels], sure, (1 - sure) / 2)
    return Evidence(np.arange(len(labels)), 1, rows)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_activities_in_training_has_no_effect(seed):
    rows = np.repeat(np.random.default_rng(seed).dirichlet(np.ones(3), 60), 5, axis=0)
    seen = Evidence(np.arange(300), 1, rows)
    forward, backward = (DurationAware().decode(seen, 300, context(20, f)) for f in (1, 2))
    assert len(np.unique(forward)) == 3
    np.testing.assert_array_equal(forward, backward)


@pytest.mark.parametrize(("duration", "survives"), [(20, True), (5000, False)])
def test_a_brief_activity_survives_only_where_activities_are_brief(duration, survives):
    labels = np.repeat([0, 1, 0, 2], [1000, 15, 1000, 1000])
    decoded = DurationAware().decode(evidence(labels), len(labels), context(duration, 1))
    np.testing.assert_array_equal(decoded, labels if survives else labels * (labels != 1))


@pytest.mark.parametrize(("balance", "expected"), [(0, 0), (1, 1)])
def test_balance_discounts_a_common_class(balance, expected):
    seen = Evidence(np.arange(200), 1, np.tile([0.55, 0.4, 0.05], (200, 1)))
    decoded = DurationAware(balance=balance).decode(seen, 200, context(20, 1, (0.8, 0.1, 0.1)))
    assert set(decoded) == {expected}
