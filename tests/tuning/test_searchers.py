"""What Optuna and ASHA are told, and when. No trial is run: its curve is made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.engines.searchers import CHECK, SCORE, DelayedASHAScheduler, DelayedOptunaSearch
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Trial
from pipeline.project.experiments import load_sweep
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from tests.support import generated
from tests.support.running import sweep

DROPOUT = {"dropout": {"low": 0.0, "high": 0.9}}


def ended(config, score):
    return Trial(**config, state="finished", curve=[{"validation_macro_f": score}] * 3)


def played(searched, rng=None, score=lambda params: -abs(params["dropout"] - 0.3), stored=()):
    """Its trials, when as many start as may, and they end in a random order."""
    search, live = Search(searched, None, None, {t.number: t for t in stored}), []
    searcher = DelayedOptunaSearch(search)
    while live or not searcher.is_finished:
        while config := searcher.suggest(f"{len(live)} {len(search.ended)}"):
            live.append(config)
        config = live.pop(rng.integers(len(live)) if rng else 0)
        search.ended[config["number"]] = ended(config, score(config["params"]))
    return [search.ended[number] for number in sorted(search.ended)]


@pytest.mark.parametrize("seed", range(4))
def test_neither_the_order_of_endings_nor_what_was_stored_changes_a_repeatable_search(seed):
    searched, rng = sweep(DROPOUT, trials=16, concurrency=3), np.random.default_rng(seed)
    first = played(searched)
    assert played(searched, rng) == first
    # An interruption leaves a gap only among the trials that were under way.
    cut = int(rng.integers(1, 13))
    assert played(searched, rng, stored=[*first[:cut], first[cut + 1]]) == first
    assert [trial.sampler for trial in first] == ["random"] * 6 + ["tpe"] * 10


def test_tpe_closes_in_on_the_best_setting():
    gaps = [abs(trial.params["dropout"] - 0.3) for trial in played(sweep(DROPOUT, trials=40))]
    assert np.median(gaps[20:]) < 0.12  # half of random draws lie further off than 0.225


def test_no_setting_is_tried_twice_until_all_have_been():
    trials = played(sweep({"hidden": [1, 2, 3], "dropout": [0.1, 0.3, 0.5]}, trials=11))
    assert len({str(trial.params) for trial in trials[:9]}) == 9 < len(trials)


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("name", ["cnn_kernels", "dbn_shape", "fcn_subsequence"])
def test_each_shipped_sweep_has_four_random_trials_and_three_from_tpe(name, budget):
    searched = load_sweep(
        Params(Layout(SOURCE_ROOT), budget), name, "watch", generated.description()
    )
    rng = np.random.default_rng(0)
    samplers = [trial.sampler for trial in played(searched, score=lambda params: rng.random())]
    assert samplers[:4] == ["random"] * 4
    assert samplers.count("tpe") >= 3
    assert not searched.settings.warning()


@pytest.mark.parametrize(("repeatable", "decision"), [(True, "CONTINUE"), (False, "STOP")])
def test_only_a_search_that_need_not_repeat_prunes_against_running_trials(repeatable, decision):
    search = Search(sweep(DROPOUT, repeatable=repeatable), None, None)
    asha = DelayedASHAScheduler(lambda trial_id: search)
    good, poor = (SimpleNamespace(trial_id=str(n), config={"number": n}) for n in (0, 1))
    for trial in (good, poor):
        asha.on_trial_add(None, trial)
    assert asha.on_trial_result(None, good, {CHECK: 2, SCORE: 0.9}) == "CONTINUE"
    assert asha.on_trial_result(None, poor, {CHECK: 2, SCORE: 0.1}) == decision


def test_a_concurrency_that_leaves_nothing_to_search_is_warned_of():
    warning = sweep(DROPOUT, trials=20, concurrency=16).settings.warning()
    assert "19 of its 20 trials are random draws, and 16 cannot be pruned" in warning
    assert not sweep(DROPOUT, trials=20, concurrency=16, repeatable=False).settings.warning()
