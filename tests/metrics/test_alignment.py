from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.metrics.alignment import alignment, bout_counts

TRUTH = np.repeat([0, 1, 0, 2, 0], [400, 20, 400, 20, 400])


@pytest.mark.parametrize(
    ("predicted", "most"), [(0 * TRUTH, 0), (0 * TRUTH + 1, 0.01), (np.roll(TRUTH, 5), 0.6)]
)
def test_saying_one_class_throughout_fails_and_so_does_being_late(predicted, most):
    assert alignment(bout_counts(TRUTH, predicted, null=0)) <= most
    assert alignment(bout_counts(TRUTH, TRUTH, null=0)) == 1


def runs(labels):
    return [(k, {n for n, _ in run}) for k, run in groupby(enumerate(labels), lambda p: p[1])]


@given(
    st.lists(st.tuples(st.integers(-1, 2), st.integers(0, 2)), max_size=30),
    st.sampled_from([None, 0]),
)
def test_it_agrees_with_a_plain_loop(pairs, null):
    truth, predicted = np.array(pairs, int).reshape(-1, 2).T
    claimed = runs([-1 if t < 0 else p for t, p in pairs])
    overlaps = [
        max((len(bout & run) / len(bout | run) for c, run in claimed if c == label), default=0)
        for label, bout in runs(truth)
        if label not in (-1, null)
    ]
    expected = pytest.approx(np.mean(overlaps), abs=1e-4) if overlaps else None
    assert alignment(bout_counts(truth, predicted, null)) == expected
