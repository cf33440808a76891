"""What Optuna and ASHA are told, and when. No trial is run: its scores are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.engines.searchers import DelayedASHAScheduler, DelayedOptunaSearch
from pipeline.engines.trainable import GROUPS, SCORE
from pipeline.experiments.plan import plan_study
from pipeline.experiments.tuning.trials import Trial
from pipeline.project.experiments import load_sweep
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from tests.support import generated
from tests.support.searching import planned_search

DATA = generated.windowed()
DROPOUT = {"dropout": {"low": 0.0, "high": 0.9}}


def search_of(space=DROPOUT, **tune):
    return planned_search(generated.TINY_CNN, space, DATA, **tune)


def ended(config):
    """The best dropout is 0.3, and a trial costs 1 to 10 seconds."""
    dropout = config["params"].get("dropout", 0.1)
    facts = {"scores": [-abs(dropout - 0.3)] * 2, "cells": {"cell": 1 + 10 * dropout}}
    return Trial(**config, state="finished", **facts)


def played(search, rng=None, stored=(), outcome=ended):
    """Its trials, when as many start as may, and they end in a random order."""
    search.resume({trial.number: trial for trial in stored})
    searcher, live = DelayedOptunaSearch(search), []
    while live or not searcher.is_finished:
        while config := searcher.suggest(""):
            live.append(config)
        config = live.pop(rng.integers(len(live)) if rng else 0)
        search.ended[config["number"]] = outcome(config)
    assert search.is_over
    return search.trials


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("budget", [{"trials": 16}, {"core_seconds": 90}], ids=str)
def test_neither_the_order_of_endings_nor_what_was_stored_changes_a_repeatable_search(budget, seed):
    keys, rng = budget | {"concurrency": 3}, np.random.default_rng(seed)
    first = played(search_of(**keys))
    assert played(search_of(**keys), rng) == first
    # An interruption leaves a gap only among the trials that were under way.
    cut = int(rng.integers(1, 13))
    assert played(search_of(**keys), rng, stored=[*first[:cut], first[cut + 1]]) == first
    samplers = [trial.sampler for trial in first]
    assert samplers[0] == "default"
    assert set(samplers[6:]) == {"tpe"}


@pytest.mark.parametrize("core_seconds", [30, 100, 300])
def test_a_budget_in_core_seconds_is_spent_to_within_a_few_trials(core_seconds):
    trials = played(search_of(core_seconds=core_seconds, concurrency=1))
    assert sum(trial.core_seconds for trial in trials) == pytest.approx(core_seconds, abs=10)


def test_a_stored_search_serves_a_smaller_budget_and_grows_into_a_larger_one():
    small, large = (played(search_of(core_seconds=seconds)) for seconds in (40, 120))
    assert 1 < len(small) < len(large)
    assert search_of(core_seconds=40).key == search_of(trials=99).key
    assert played(search_of(core_seconds=120), stored=small) == large
    assert played(search_of(core_seconds=40), stored=large, outcome=pytest.fail) == small


def test_the_tighter_of_two_budgets_ends_a_search_and_the_default_always_runs():
    assert len(played(search_of(core_seconds=1000, trials=5))) == 5
    assert [trial.sampler for trial in played(search_of(core_seconds=0.1))] == ["default"]


def test_a_search_whose_trials_all_fail_at_once_does_not_spin_on_its_core_seconds():
    def failed(config):
        return Trial(**config, state="failed", seconds=0.001)

    assert len(played(search_of(core_seconds=1000), outcome=failed)) < 20


def test_tpe_closes_in_on_the_best_setting():
    gaps = [-trial.score for trial in played(search_of(trials=40))]
    assert np.median(gaps[20:]) < 0.12  # half of random draws lie further off than 0.225


def test_no_setting_is_tried_twice_until_all_have_been():
    trials = played(search_of({"hidden": [1, 2, 3], "dropout": [0.1, 0.3, 0.5]}, trials=12))[1:]
    assert len({str(trial.params) for trial in trials[:9]}) == 9 < len(trials)


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("name", ["cnn_kernels", "dbn_shape", "fcn_subsequence"])
def test_each_shipped_sweep_tries_its_default_and_then_other_settings(name, budget):
    sweep = load_sweep(Params(Layout(SOURCE_ROOT), budget), name, "watch", generated.description())
    searcher = DelayedOptunaSearch(search := plan_study(sweep, DATA).searches[0])
    default, other = searcher.suggest(""), searcher.suggest("")
    assert default["params"] == {} != other["params"]
    assert search.cells(other["params"])
    assert search.tuning.settings.most_trials >= 3


def raced(search, *scores):
    """ASHA's decision on each trial after its first group, by its number and its score."""
    asha, decisions = DelayedASHAScheduler(lambda trial_id: search), []
    for number, score in scores:
        asha.on_trial_add(
            None, trial := SimpleNamespace(trial_id=number, config={"number": number})
        )
        decisions.append(asha.on_trial_result(None, trial, {GROUPS: 1, SCORE: score}))
    return decisions


@pytest.mark.parametrize(("repeatable", "decision"), [(True, "CONTINUE"), (False, "STOP")])
def test_only_a_search_that_need_not_repeat_prunes_against_running_trials(repeatable, decision):
    search = search_of(repeatable=repeatable)
    assert raced(search, (1, 0.9), (2, 0.1), (0, 0.0)) == ["CONTINUE", decision, "CONTINUE"]


@pytest.mark.parametrize(("pruning", "decision"), [(True, "STOP"), (False, "CONTINUE")])
def test_a_trial_races_only_those_that_are_far_enough_before_it(pruning, decision):
    search = search_of(concurrency=2, pruning=pruning)
    for number, score in enumerate([0.1, 0.9]):
        search.ended[number] = Trial(number=number, params={}, state="pruned", scores=[score])
    assert raced(search, (2, 0.3), (3, 0.3)) == ["CONTINUE", decision]
