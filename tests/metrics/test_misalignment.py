import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from wardmetrics.core_methods import eval_segments

from pipeline.metrics.misalignment import MEASURES, misalignment_counts, misalignment_metrics


def sequences(classes):
    label = st.integers(0, classes - 1)
    runs = st.lists(st.tuples(label, label, st.integers(1, 4)), min_size=1, max_size=20)
    return runs.map(lambda r: np.repeat(np.array(r)[:, :2], np.array(r)[:, 2], axis=0).T)


def events(labels):
    return np.flatnonzero(np.diff(labels, prepend=0, append=0)).reshape(-1, 2).tolist()


def counts(truth, predicted, null=0):
    found = misalignment_counts(np.array(truth), np.array(predicted), null)
    return {name: count for name, count in zip(MEASURES, found.tolist(), strict=True) if count}


@given(sequences(2))
def test_two_classes_agree_with_ward_metrics(labels):
    truth, predicted = np.pad(labels, ((0, 0), (1, 1)))
    assume(truth.any() and predicted.any())
    theirs = eval_segments(events(truth), events(predicted), 0, len(truth))[2]
    expected = {
        "true_positive": theirs["TP"],
        "true_negative": theirs["TN"],
        "overfill": theirs["Os"] + theirs["Oe"],
        "underfill": theirs["Us"] + theirs["Ue"],
        **{"insertion": theirs["I"], "merge": theirs["M"]},
        **{"fragmentation": theirs["F"], "deletion": theirs["D"]},
    }
    assert counts(truth, predicted) == {name: count for name, count in expected.items() if count}


@given(sequences(4), st.sampled_from([None, 0, 2]))
def test_shares_sum_to_one(labels, null):
    found = misalignment_counts(*labels, null)
    assert found.sum() == labels.shape[1]
    assert sum(misalignment_metrics(found).values()) == pytest.approx(1)


def test_another_activity_is_a_substitution_and_an_unlabelled_sample_ends_an_event():
    assert counts([1, 1, 1, 0], [1, 2, 0, 2]) == {
        "true_positive": 1,
        "substitution": 1,
        "underfill": 1,
        "insertion": 1,
    }
    assert counts([1, -1, 1], [1, 1, 0]) == {"true_positive": 1, "deletion": 1}
