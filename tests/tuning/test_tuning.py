"""Spaces, what each trial fits, and which trial wins."""

import json

import numpy as np
import optuna
import pytest

from pipeline.common.config import SettingError, merged
from pipeline.experiments.definition import nested
from pipeline.experiments.plan import plan_study
from pipeline.experiments.tuning import judging, tuned
from pipeline.experiments.tuning.draws import first_trials
from pipeline.experiments.tuning.judging import winner
from pipeline.experiments.tuning.space import Space
from pipeline.experiments.tuning.trials import Trial
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.methods import TINY
from tests.support.running import fitted, sweep
from tests.support.searching import planned_search

DATA = generated.windowed()
LONG = generated.windowed(generated.recordings(repetitions=40))  # so that an epoch is many batches
CONDITIONAL = Space(
    {"on": [True, False], "a": {"b": {"choices": [[1], [2]], "when": {"on": True}}}}
)


def test_a_conditional_dimension_is_searched_only_when_it_applies():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = [CONDITIONAL.suggest(study.ask()) for _ in range(30)]
    expected = {"{'on': False}", *(f"{{'on': True, 'a': {{'b': [{n}]}}}}" for n in (1, 2))}
    assert {str(CONDITIONAL.settings(params)) for params in drawn} == expected
    assert all(map(CONDITIONAL.holds, drawn))


def test_a_space_holds_only_what_could_be_drawn_from_it():
    for params in ({"on": True}, {"on": False, "a.b": "[1]"}, {"on": True, "a.b": "[3]"}):
        assert not CONDITIONAL.holds(params)
    space = Space({"length": {"low": "1s", "high": "2s"}})
    assert [space.holds({"length": n}) for n in (0.5, 1.5, 3, "1s")] == [False, True, False, False]
    assert (tenths := Space({"a": {"low": 0.1, "high": 0.3, "step": 0.1}})).holds(
        tenths.at({"a": 1})
    )


def test_a_dataset_is_searched_from_the_portfolio_that_left_it_out(tmp_path, monkeypatch):
    learnt = {"all": [{"dropout": 0}], "without generated": [{"dropout": 1}]}
    monkeypatch.setattr(tuned, "PORTFOLIOS", tmp_path / "portfolios.json")
    tuned.PORTFOLIOS.write_text(json.dumps({"ha_cnn": learnt}))
    search = planned_search(TINY_CNN, data=DATA)
    ends = search.tuning.space.dimensions["dropout"]
    default, (params, sampler), *_ = first_trials(search.tuning, search.portfolio, 0)
    assert (default, params["dropout"], sampler) == (({}, "default"), ends.high, "portfolio")
    assert [params["dropout"] for params in search.tuning.portfolio("mine")] == [ends.low]
    assert not planned_search(TINY_CNN, {"dropout": [0.2]}, DATA).portfolio  # a user's own space


@pytest.mark.parametrize(
    ("tune", "message"),
    [
        (16, "tune: "),
        ({"trails": 4}, "tune.trails: .*'trials'"),
        ({"trials": 0}, "tune.trials: "),
        ({"core_seconds": "1h"}, "tune.core_seconds: "),
        ({"groups": 1}, "tune.groups: "),
        ({"metric": "f1"}, "tune.metric: .*macro_f"),
        ({"second_objective": "weights"}, "tune.second_objective: only a network"),
        ({"space": {}}, "tune.space: "),
        ({"space": {"neighbors": [1]}}, "tune.space.neighbors: .*'neighbours'"),
        ({"space": {"neighbours": 3}}, "tune.space.neighbours: expected a list"),
        ({"space": {"neighbours": []}}, "tune.space.neighbours.choices: "),
        ({"space": {"neighbours": {"low": 0, "high": 3}}}, "tune.space.neighbours: "),
        ({"space": {"neighbours": {"low": 1.0, "high": 3.5}}}, "tune.space.neighbours: "),
        ({"space": {"window": [12, 24]}}, "tune.space.window: "),
        ({"space": {"window": {"length": ["long"]}}}, "tune.space.window.length: "),
        ({"space": {"window": {"length": [None]}}}, "tune.space.window.length: "),
        ({"space": {"window": {"length": {"low": "1s", "high": 40}}}}, "length.high: .*seconds"),
        ({"space": {"training": [1]}}, "tune.space.training: "),
        ({"space": {"decoder": ["smoth"]}}, "tune.space.decoder.*'smooth'"),
        ({"space": {"decoder": ["none"]}}, "tune.space.decoder: .*every sample"),
        ({"space": {"condition": {"labels": [0.1, 1]}}}, "tune.space.condition: .*`conditions`"),
    ],
)
def test_a_mistake_under_tune_is_refused_by_its_key(tune, message):
    with pytest.raises(SettingError, match=rf"methods\.m\..*{message}"):
        generated.study({"m": NEIGHBOUR | {"tune": tune}})


@pytest.mark.parametrize(("key", "step"), [("finalists", "Remove"), ("test_folds", "max_folds")])
def test_a_sweep_s_removed_keys_are_refused_with_their_upgrade_step(key, step):
    with pytest.raises(SettingError, match=f"{key}: .*{step}"):
        sweep({"hidden": [4]}, **{key: 2})


def test_a_list_of_decoders_may_be_written_as_any_other_choices():
    plain, written = ["smooth", "duration"], {"choices": ["smooth", "duration"]}
    first, second = (planned_search(NEIGHBOUR, {"decoder": d}, DATA) for d in (plain, written))
    assert list(first.judge.decoders) == list(second.judge.decoders) == ["vote", *plain]


def test_choose_lists_that_differ_only_at_test_time_are_different_searches():
    def key(length):
        method = TINY["fcn"] | {"choose": [{}, {"test_subsequence": length}]}
        return plan_study(generated.study({"m": method}), DATA).searches[0].key

    assert key(50) != key(60)


@pytest.mark.parametrize(
    "limit", [{"max_steps": 40, "epochs": 999}, {"max_steps": None, "epochs": 1}]
)
@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("mlp", {"window.length": 12}),
        ("mlp", {"window.length": 72}),
        ("mlp", {"window.length": 6}),  # shorter than the default's step
        ("mlp", {"window.step": 4}),
        ("mlp", {"training.batch_size": 64}),
        ("mlp", {"training.batch_size": 4, "window.length": 48}),
        ("fcn", {"subsequence": 15}),
        ("fcn", {"subsequence": 120}),
        ("fcn", {"training.batch_size": 4}),
    ],
)
def test_every_trial_trains_on_as_many_samples_as_the_default(model, params, limit, monkeypatch):
    seen, space = [], {}
    for name, value in params.items():
        space = merged(space, nested(tuple(name.split(".")), [value]))
    search = planned_search(merged(TINY[model], {"training": limit}), space, LONG)
    kind = type(search.outer.method.model)

    def loss(self, module, batch):
        seen[-1] += batch.inputs.shape[0] * batch.inputs.shape[1]
        return next(module.parameters()).sum() * 0

    monkeypatch.setattr(kind, "loss", loss)
    for each in ({}, params):
        seen.append(0)
        fitted(search.cells(each)[0], LONG)
    assert seen[1] == pytest.approx(seen[0], rel=0.1)


def trial(number, scores, state="finished"):
    """`scores` are those of each person."""
    units, sampler = dict(zip("abcd", scores, strict=True)), "random" if number else "default"
    facts = {"units": units, "scores": [np.mean(scores)], "cells": {str(number): 1}}
    return Trial(number=number, params={}, state=state, sampler=sampler, **facts)


def test_a_lead_counts_for_less_the_more_that_people_disagree(monkeypatch):
    monkeypatch.setattr(judging, "SHRINKAGE", 0.5)
    default = trial(0, [0.5, 0.6, 0.7, 0.6])
    lucky = trial(1, [0.9, 0.4, 0.9, 0.3])  # 2.5 points ahead, with a standard error of 17
    steady = trial(2, [0.51, 0.61, 0.71, 0.61])
    assert winner([default, lucky]) == default
    assert winner([default, lucky, steady]) == steady
    assert winner([trial(0, [0.5] * 4, "failed"), lucky, steady]) == lucky
    monkeypatch.setattr(judging, "SHRINKAGE", 0)
    assert winner([default, lucky, steady]) == lucky


def test_neither_a_tie_nor_a_pruned_trial_beats_the_default():
    default = trial(0, [0.5] * 4)
    assert winner([default, trial(1, [0.5] * 4), trial(2, [0.9] * 4, "pruned")]) == default
