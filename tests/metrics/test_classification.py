import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as oracle

from pipeline.metrics.classification import classification_metrics, confusion_matrix

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def pairs(classes):
    label = st.integers(0, classes - 1)
    return st.lists(st.tuples(label, label), min_size=1, max_size=60).map(lambda p: np.array(p).T)


@given(pairs(5))
def test_metrics_equal_scikit_learns(labels):
    truth, predicted = labels
    ours = classification_metrics(confusion_matrix(truth, predicted, 5), null=0)
    f = {"y_true": truth, "y_pred": predicted, "zero_division": 0}
    assert ours["accuracy"] == pytest.approx(oracle.accuracy_score(truth, predicted))
    assert ours["macro_f"] == pytest.approx(oracle.f1_score(**f, average="macro"))
    assert ours["weighted_f"] == pytest.approx(oracle.f1_score(**f, average="weighted"))
    if truth.any():
        expected = oracle.f1_score(**f, average="weighted", labels=[1, 2, 3, 4])
        assert ours["weighted_f_no_null"] == pytest.approx(expected)
    binary = [oracle.accuracy_score(truth == c, predicted == c) for c in np.unique(labels)]
    assert ours["mean_binary_accuracy"] == pytest.approx(np.mean(binary))


def test_weighted_f_does_not_depend_on_the_order_of_its_sum():
    rng = np.random.default_rng(0)
    for _ in range(50):
        confusion, order = rng.integers(0, 1000, (19, 19)), rng.permutation(19)
        ours = classification_metrics(confusion, null=order[0])
        shuffled = classification_metrics(confusion[np.ix_(order, order)], null=0)
        for name in ("weighted_f", "weighted_f_no_null"):
            assert ours[name] == shuffled[name]


@given(pairs(2), st.sampled_from([0, 1]))
def test_the_positive_class_is_the_one_that_is_not_null(labels, null):
    truth, predicted = labels
    ours = classification_metrics(confusion_matrix(truth, predicted, 2), null)
    for name, label in (("sensitivity", 1 - null), ("specificity", null)):
        if label in truth:
            assert ours[name] == pytest.approx(
                oracle.recall_score(truth, predicted, pos_label=label)
            )
        else:
            assert name not in ours


def test_unlabelled_samples_are_not_scored():
    assert confusion_matrix(np.array([-1, 1]), np.array([0, 1]), 2).tolist() == [[0, 0], [0, 1]]
