from dataclasses import replace

import numpy as np
import optuna
import pytest

from pipeline.common.config import SettingError
from pipeline.engines.cluster import Cluster
from pipeline.engines.settings import Compute
from pipeline.experiments.sweeps.run import outline_sweep, plan_finals, plan_test
from pipeline.experiments.sweeps.search import write_study_database
from pipeline.experiments.sweeps.space import Space
from pipeline.report.sweeps import sweep_blocks
from tests.support import generated
from tests.support.running import search, sweep

DATA = generated.windowed(generated.recordings(noise=2))
RATES = {"training": {"learning_rate": {"low": 1e-5, "high": 0.02, "log": True}}}


def history(result):
    return [(trial.params, trial.state, trial.curve) for trial in result.trials]


def test_a_conditional_dimension_is_searched_only_when_it_applies():
    space = Space({"on": [True, False], "a": {"b": {"choices": [[1], [2]], "when": {"on": True}}}})
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    drawn = {str(space.settings(space.suggest(study.ask()))) for _ in range(30)}
    assert drawn == {"{'on': False}", *(f"{{'on': True, 'a': {{'b': [{n}]}}}}" for n in (1, 2))}


@pytest.mark.slow
def test_an_extended_sweep_equals_a_long_one_and_never_sees_test_data(tmp_path, cluster):
    settings = {"grace_checks": 1, "concurrency": 2}
    search(sweep(RATES, trials=4, **settings), DATA, tmp_path / "a", cluster)
    longer, new = sweep(RATES, trials=9, **settings), []
    extended = search(longer, DATA, tmp_path / "a", cluster, new.append)
    assert sorted(trial.number for trial in new) == [4, 5, 6, 7, 8]
    assert {trial.state for trial in extended.trials} == {"finished", "pruned"}
    assert all((len(trial.curve) < 3) == (trial.state == "pruned") for trial in extended.trials)

    signal = DATA.signal.copy()
    signal[slice(*outline_sweep(longer, DATA, "quick", "")[1].test[0])] = 0
    blinded = search(longer, replace(DATA, signal=signal), tmp_path / "b", cluster)
    assert history(blinded) == history(extended)
    assert blinded.test.cells[1].counts != extended.test.cells[1].counts

    winner = extended.test.select(method="winner")[0]
    assert winner.facts.curve == extended.trials[extended.best].curve
    (pasted,) = generated.study({"m": extended.best_settings}).methods["m"].candidates
    assert pasted.settings() == winner.facts.settings


@pytest.mark.slow
def test_a_diverged_trial_fails_alone_and_two_objectives_give_a_front(tmp_path, cluster):
    space = {
        "hidden": {"low": 2, "high": 32},
        "window": {"length": [16, 24, 32]},
        "training": {"optimiser": ["sgd"], "learning_rate": [0.05, 0.04, 1e30]},
    }
    searched = sweep(space, trials=8, second_objective="weights", repeatable=False)
    result = search(searched, DATA, tmp_path, cluster)
    assert len(result.trials) == 8
    write_study_database(tmp_path, searched, result.trials)
    kept = optuna.load_study(study_name="search", storage=f"sqlite:///{tmp_path}/optuna.db")
    assert {t.values[1] for t in kept.best_trials} == {t.weights for t in result.pareto_front}
    assert {trial.state for trial in result.trials} == {"finished", "failed"}
    for trial in result.trials:
        assert ("diverged" in trial.error) == (trial.params["training.learning_rate"] > 1)
    points = np.array([(t.weights, -t.score) for t in result.trials if t.state == "finished"])
    unbeaten = {tuple(p) for p in points if not ((points <= p).all(1) & (points < p).any(1)).any()}
    assert {(t.weights, -t.score) for t in result.pareto_front} == unbeaten
    assert "Pareto front" in [getattr(block, "title", "") for block in sweep_blocks(result)]


@pytest.mark.slow
def test_settings_that_are_invalid_only_together_fail_their_trial_alone(tmp_path, cluster):
    space = {"window": {"length": [24, 12], "step": [12, 24]}}
    result = search(sweep(space, generated.NEIGHBOUR, trials=4), DATA, tmp_path, cluster)
    (failed,) = (trial for trial in result.trials if trial.state == "failed")
    assert failed.params == {"window.length": 12, "window.step": 24}
    assert "would skip data" in failed.error


@pytest.mark.slow
def test_a_time_limit_ends_the_search(tmp_path, cluster):
    assert (
        len(search(sweep(RATES, trials=50, max_seconds=1e-6), DATA, tmp_path, cluster).trials) == 1
    )


@pytest.mark.slow
def test_asking_for_a_gpu_that_no_node_has_fails_at_once(cluster):
    assert cluster.gpus_for(network=False) == 0
    if not cluster.has_gpus:
        with Cluster(Compute(gpus_per_task=0.5)) as other:
            other.connect()
            with pytest.raises(SettingError, match=r"compute\.gpus_per_task: no node"):
                other.gpus_for(network=True)


def test_neither_the_search_nor_the_finals_see_any_tested_person():
    data = generated.windowed(generated.recordings(subjects=10))
    searched = sweep(RATES, finalists=2, test_folds=2)
    tested = plan_test(searched, {"default": {}}, data)[1].cells
    finals = plan_finals(searched, {"default": {}}, data)[1].cells

    def people(*sides):
        return set(data.recording_at(np.concatenate(sides)[:, 0]))

    held_out = people(*(planned.cell.fold.test for planned in tested))
    assert (len(tested), len(held_out), len(finals)) == (2, 4, 3)
    for fold in (outline_sweep(searched, data, "quick", "")[1], *(p.cell.fold for p in finals)):
        assert people(fold.train, fold.validation, fold.test) == set(range(10)) - held_out
        assert not people(fold.train) & people(fold.test)


@pytest.mark.slow
@pytest.mark.parametrize(("default", "kept"), [(10_000, False), (5, True)])
def test_the_default_is_kept_unless_a_finalist_clearly_beats_it(tmp_path, cluster, default, kept):
    data = generated.windowed(generated.recordings(subjects=10, noise=2))
    method = generated.NEIGHBOUR | {"neighbours": default}
    searched = sweep({"neighbours": [4, 6]}, method, trials=4, finalists=2, test_folds=2)
    result = search(searched, data, tmp_path, cluster)
    assert len({str(result.trials[finalist.trial].params) for finalist in result.finalists}) == 2
    assert result.kept_default == kept == (result.best_settings["neighbours"] == default)
    assert [cell.fold for cell in result.test.select(method="winner")] == ["0", "1"]
