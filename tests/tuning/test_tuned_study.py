"""Whole tuned studies, on Ray Tune."""

from collections import Counter
from dataclasses import replace

import numpy as np
import optuna
import pytest
from sklearn.metrics import f1_score

from pipeline import api
from pipeline.engines.placeholders import PLACEHOLDER
from pipeline.engines.remote import RayEngine
from pipeline.engines.tuner import Tuners
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.tuning.optuna_studies import write_study_database
from pipeline.experiments.tuning.run import trial_cells
from tests.support import generated, running
from tests.support.methods import TINY
from tests.support.running import lazy, run, search, sweep

pytestmark = pytest.mark.slow
PARTS = list(generated.recordings(subjects=8, repetitions=3, bout=80, noise=3))
DATA = generated.windowed(PARTS)
SPACE = {"neighbours": {"low": 1, "high": 40}, "window": {"length": [12, 24, 36]}}
TUNE = {"trials": 8, "members": 3, "concurrency": 2, "space": SPACE | {"decoder": ["smooth"]}}
KNN = generated.NEIGHBOUR | {"neighbours": 1}


def tuned(tune=TUNE, **changes):
    return generated.study({"knn": KNN | {"tune": tune}}, **{"splitting": {"folds": 4}} | changes)


def choices(found):
    trials = [(t.params, t.state, t.scores, t.units, t.decoder) for t in found.trials]
    return trials, found.winner, found.members, found.ensemble_decoder


@pytest.fixture(scope="module")
def first(tmp_path_factory, cluster):
    folder = tmp_path_factory.mktemp("store")
    return folder, run(tuned(), DATA, folder, cluster)


def test_each_fold_races_its_own_trials_and_the_default_is_the_first(first):
    _, result = first
    assert list(dict.fromkeys(c.method for c in result.cells)) == [
        "knn",
        "knn_tuned",
        "knn_ensemble",
    ]
    assert [found.fold for found in result.searches] == ["0", "1", "2", "3"]
    for found, cell in zip(result.searches, result.select(method="knn_tuned"), strict=True):
        default, won = found.trials[0], found.trial(found.winner)
        assert (default.params, default.state, len(found.trials)) == ({}, "finished", 8)
        assert set(default.units) == set("12345678") - set(cell.counts["tuned"])
        assert all((len(t.scores) < 3) == (t.state == "pruned") for t in found.trials)
        assert won.score > default.score
        assert cell.facts.settings["neighbours"] == won.params["neighbours"]
        assert cell.chosen_decoder == won.decoder
    assert "pruned" in {trial.state for found in result.searches for trial in found.trials}


def test_a_fit_serves_two_folds(first):
    trials = [found.trials[0] for found in first[1].searches]
    assert list(Counter(key for trial in trials for key in trial.cells).values()) == [2] * 6


def test_changing_a_fold_s_test_labels_changes_nothing_that_it_chooses(first, tmp_path, cluster):
    tested = set(first[1].select(method="knn", fold="0")[0].counts["vote"])
    parts = [replace(p, labels=(p.labels + 1) % 3) if p.subject in tested else p for p in PARTS]
    study = tuned(splitting={"folds": 4, "max_folds": 2})
    changed = run(study, generated.windowed(parts), tmp_path, cluster)
    assert choices(changed.searches[0]) == choices(first[1].searches[0])
    assert choices(changed.searches[1]) != choices(first[1].searches[1])  # which trains on them


def test_a_search_that_lost_trials_and_cells_resumes_to_the_same(first, cluster):
    folder, result = first
    for found in result.searches[:2]:
        for number in (5, 7):
            (folder / "trials" / found.key / f"trial-{number:05d}.json").unlink()
    for key in result.searches[0].trial(result.searches[0].winner).cells:
        (folder / "cells" / key / "evidence.npz").unlink()
    again = run(tuned(), DATA, folder, cluster)
    assert list(map(choices, again.searches)) == list(map(choices, result.searches))
    assert [cell.counts for cell in again.cells] == [cell.counts for cell in result.cells]


def test_the_ensemble_is_the_mean_of_its_trials_stored_probabilities(first):
    folder, result = first
    store, found = Store(folder).cells, result.searches[0]
    planned = plan_study(tuned(), DATA).searches[0]
    start, stop = planned.outer.fold.test[0]
    means = []
    for member in (c for n in found.members for c in trial_cells(planned, found.trial(n))):
        span = member.cell.fold.test[:, 0].tolist().index(start)
        evidence = store.evidence(member.key)[0][span]
        into = np.arange(stop - start)[:, None] - evidence.starts
        covers = (into >= 0) & (into < evidence.length)
        means.append(covers @ evidence.probabilities / covers.sum(1, keepdims=True))
    stored = store.evidence(result.select(method="knn_ensemble")[0].key)[0][0]
    assert len(means) == 9
    np.testing.assert_allclose(stored.probabilities, np.mean(means, 0), atol=1e-5)


def test_optuna_s_database_has_a_study_for_each_fold(first, tmp_path):
    searches = plan_study(tuned(), DATA).searches
    for planned, found in zip(searches, first[1].searches, strict=True):
        planned.resume(dict(enumerate(found.trials)))
    write_study_database(tmp_path, "", searches)
    studies = optuna.get_all_study_summaries(f"sqlite:///{tmp_path}/optuna.db")
    best = [max(t.score for t in s.trials if t.state == "finished") for s in searches]
    assert [(study.n_trials, study.best_trial.value) for study in studies] == [(8, b) for b in best]


def test_it_works_under_every_protocol_and_condition(tmp_path, cluster):
    protocols = ["unseen_repetition", "new_wearer", "random_windows", "lone_windows"]
    splitting = {"folds": 3, "max_folds": 1, "max_subjects": 1, "adapt": "2s", "gap": "1s"}
    tune = {"trials": 2, "groups": 2, "space": SPACE}
    conditions = {"labels": ["8s"], "people": [2], "rate_hz": [10]}
    for study in (
        tuned(tune, protocols=protocols, splitting=splitting),
        tuned(tune, conditions=conditions, splitting=splitting),
    ):
        result = run(study, DATA, tmp_path, cluster)
        assert {t.state for found in result.searches for t in found.trials} == {"finished"}
        totals = {
            (cell.protocol, cell.method): sum(np.sum(c.confusion) for c in counts.values())
            for cell in result.cells
            for counts in list(cell.counts.values())[:1]
        }
        assert sum("ensemble" in method for _, method in totals) * 3 == len(totals)
        assert all(total == totals[protocol, "knn"] for (protocol, _), total in totals.items())


def test_choose_keeps_the_best_entry_under_the_method_s_own_name(tmp_path, cluster):
    method = KNN | {"choose": [{"neighbours": 10_000}, {"neighbours": 5}]}
    result = run(generated.study({"knn": method}), DATA, tmp_path, cluster)
    assert [(c.method, c.facts.chosen, c.facts.settings["neighbours"]) for c in result.cells] == [
        ("knn", 1, 5)
    ] * 2
    assert list(result.cells[0].counts) == ["vote", "none"]


def test_failures_are_counted_and_two_objectives_give_a_front(tmp_path, cluster, capsys):
    space = {
        "hidden": {"low": 2, "high": 32},
        "window": {"length": [24, 16], "step": [12, 12, 20]},
        "training": {"optimiser": ["sgd"], "learning_rate": [0.05, 0.04, 1e30]},
    }
    method = generated.TINY_CNN | {"training": {"max_steps": 8, "checks": 1}}
    keys = {"trials": 9, "groups": 2, "second_objective": "weights", "repeatable": False}
    searched = sweep(space, method, splitting={"max_folds": 1}, **keys)
    result = search(searched, DATA, tmp_path, cluster)
    for trial in result.trials[1:]:
        skips = trial.params["window.step"] > trial.params["window.length"]
        assert ("would skip data" in trial.error) == skips
        assert (trial.state == "failed") == (skips or trial.params["training.learning_rate"] > 1)
    failed = sum(trial.state == "failed" for trial in result.trials)
    assert f"{2 * failed} of 18 trials of default failed" in capsys.readouterr().err
    points = np.array([(t.weights, -t.score) for t in result.trials if t.state == "finished"])
    unbeaten = {tuple(p) for p in points if not ((points <= p).all(1) & (points < p).any(1)).any()}
    assert {(t.weights, -t.score) for t in result.pareto_front} == unbeaten


def test_a_worker_outlives_a_moment_with_no_trial_to_run(tmp_path, cluster, monkeypatch):
    suggested, suggest = [], Tuners.suggest
    monkeypatch.setattr(
        Tuners, "suggest", lambda *a: suggested.append(suggest(*a)) or suggested[-1]
    )
    # The second trial ends first, and the third may not start until the default has ended too.
    method = {"model": "tests.support.fakes:Overtaken", "place": str(tmp_path)}
    tune = {"trials": 4, "groups": 2, "concurrency": 2, "space": {"name": ["a", "b", "c"]}}
    study = generated.study({"m": method | {"tune": tune}}, splitting={"max_folds": 1})
    engine = RayEngine(Store(tmp_path / "store"), cluster)
    engine.run_one(running.planned(study, lazy(DATA), engine).search)
    assert any(isinstance(config, dict) and PLACEHOLDER in config for config in suggested)
    assert len({path.read_text() for path in tmp_path.glob("*.pid")}) == 2


def test_a_time_limit_ends_the_search(tmp_path, cluster):
    study = tuned(TUNE | {"max_seconds": 1e-6}, splitting={"max_folds": 1})
    assert len(run(study, DATA, tmp_path, cluster).searches[0].trials) == 1


def test_results_give_a_tuned_network_s_predictions_and_models(cluster):
    method = TINY["fcn"] | {"tune": {"trials": 3, "members": 2, "groups": 2}}
    claim = {"text": "It helps", "better": "fcn_ensemble", "worse": "fcn"}
    keys = {"window": generated.WINDOW, "folds": 2, "claims": [claim]}
    results = api.study({"fcn": method}, generated.as_data(PARTS), **keys)
    assert results.summary.decoder.tolist() == ["nearest", "tuned", "tuned"]
    assert results.verdicts().effect[0] == results.compare("fcn_ensemble", "fcn").difference
    for name, score in zip(results.methods, results.summary.macro_f, strict=True):
        rows = results.predictions(name)
        assert f1_score(rows.truth, rows.label, average="macro") == pytest.approx(score)
        subject = rows.subject[rows.fold == "0"].iloc[0]
        labels = results.model(name, 0).predict(PARTS[int(subject) - 1].signal)
        same = (labels == rows.label[rows.subject == subject]).mean()
        assert same > 0.9 if name == "fcn_ensemble" else same == 1  # trials keep 10 rows a second


def test_a_winner_and_an_ensemble_deploy_and_are_not_tested_on_who_chose_them(tmp_path, cluster):
    data = generated.as_data(PARTS[:6])
    keys = {"window": generated.WINDOW, "store": tmp_path / "store"}
    tune = {"trials": 4, "members": 2, "groups": 2, "space": SPACE}
    trials = api.search(KNN, data, max_folds=1, **tune, **keys)
    assert set(trials.attrs["test"]) == {"default", "winner", "ensemble"}
    winner, signal = trials.attrs["winner"], PARTS[7].signal
    searched = api.fit(KNN | {"tune": tune}, data, decoder="nearest", **keys)
    np.testing.assert_array_equal(searched.predict(signal), api.fit(winner, data).predict(signal))
    with pytest.raises(api.HarError, match="chosen on people who would be tested"):
        api.study({"pasted": winner}, generated.as_data(PARTS))

    ensemble = api.fit(KNN | {"tune": tune}, data, ensemble=True, **keys)
    api.save_model(ensemble, tmp_path / "model")
    loaded = api.load_model(tmp_path / "model")
    assert "an ensemble of 2" in repr(loaded)
    np.testing.assert_array_equal(loaded.predict_proba(signal), ensemble.predict_proba(signal))
