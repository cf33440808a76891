"""Trials that are shorter than the final fit."""

import pytest

from pipeline.common.errors import HarError
from tests.support.searching import planned_search

TRAINING = {"max_steps": 300, "batch_size": 16}
BRIEF = {"training": {"max_steps": 100}}


def steps(cell):
    return cell.method.training.max_steps


def test_trials_are_shortened_and_the_winner_is_not():
    space = {"subsequence": [20, 80]}
    method = {"model": "fcn", "subsequence": 20, "training": TRAINING}
    search = planned_search(method, space, in_trials=BRIEF)
    assert (steps(search.cells({})[0]), steps(search.refit({}))) == (100, 300)
    longer = {"subsequence": 80}  # in batches of 8, so half as many steps see as many samples
    assert (steps(search.cells(longer)[0]), steps(search.refit(longer))) == (50, 150)
    assert search.key != planned_search(method, space).key


def test_shortened_pretraining_is_still_fitted_once_before_the_trials():
    method = {"model": "dbn", "layers": 1, "width": 8, "pretraining_steps": 30}
    space = {"training": {"learning_rate": [0.1, 0.2]}}
    search = planned_search(method, space, in_trials={"pretraining_steps": 10})
    assert [fit.method.model.pretraining_steps for fit in search.common_parents()] == [10, 10]


@pytest.mark.parametrize("changes", [{"window": {"length": 9}}, {"steps": 3}, {"condition": {}}])
def test_a_bad_key_is_named(changes):
    with pytest.raises(HarError, match=f"tune.in_trials.{next(iter(changes))}"):
        planned_search({"model": "mlp"}, in_trials=changes)
