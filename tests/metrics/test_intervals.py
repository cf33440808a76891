import numpy as np
import pytest
from scipy import stats

from pipeline.metrics.intervals import pooled_estimate
from pipeline.metrics.tally import Tally


def units(correct, size=100):
    return {
        str(n): Tally(np.array([[c, size - c], [0, 0]]), np.zeros(9)) for n, c in enumerate(correct)
    }


def accuracy(tally):
    return tally.metrics(None).get("accuracy")


def test_for_accuracy_on_equal_units_it_is_the_paired_t_interval():
    ours, theirs = np.array([80, 75, 90, 60, 85]), np.array([70, 77, 80, 55, 79])
    value, margin, count = pooled_estimate(accuracy, units(ours), units(theirs))
    expected = stats.ttest_rel(ours / 100, theirs / 100).confidence_interval()
    assert (value - margin, value + margin, count) == pytest.approx((*expected, 5))


def test_more_windows_from_the_same_people_do_not_narrow_it():
    few, many = (
        pooled_estimate(accuracy, units(np.array([8, 6, 9]) * n, 10 * n)) for n in (1, 1000)
    )
    assert few.margin == pytest.approx(many.margin)


def test_two_units_give_no_interval():
    assert pooled_estimate(accuracy, units([80, 90])).margin is None
