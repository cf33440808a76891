"""These need a real GPU."""

from copy import deepcopy
from functools import partial

import numpy as np
import pytest
import torch

from pipeline.common.config import merged
from pipeline.experiments import tasks
from pipeline.experiments.store import Store
from pipeline.models import dbn
from pipeline.models.mlp import Mlp
from pipeline.nn.turns import side_by_side
from pipeline.training import batches, gpu_check
from pipeline.training.fit import fit
from pipeline.training.hardware import Hardware, gpu_problem
from pipeline.training.loop import Observer
from tests.support import generated
from tests.support.methods import OPTIONS, TINY
from tests.support.running import run

pytestmark = pytest.mark.skipif(bool(gpu_problem()), reason="needs a GPU")
DATA = generated.windowed()
WINDOWS, DESCRIPTION = DATA.windows(DATA.recording_spans), DATA.manifest.description
EXACT = {"training": {"deterministic": True}}


def weights(method, observer=None):
    module = fit(method, DESCRIPTION, WINDOWS, WINDOWS, 0, observer).predictor.core
    return {name: value.cpu() for name, value in module.state_dict().items()}


def assert_same(first, second):
    torch.testing.assert_close(first, second, rtol=0, atol=0)


@pytest.mark.parametrize("precision", ["float32", "auto"])
@pytest.mark.parametrize("name", gpu_check.built_in_networks())
def test_a_network_agrees_with_the_cpu_and_repeats_however_it_is_run(name, precision):
    row = gpu_check.network_row({"model": name} | OPTIONS[name], Hardware.choose(precision), 1)
    assert row["passed"], row


@pytest.mark.parametrize("optimiser", ["adam", "sgd"])
def test_a_graph_follows_the_schedule_of_rates(monkeypatch, optimiser):
    training = {"optimiser": optimiser, "precision": "float32", "weight_decay": 0.1}
    method = generated.method(TINY["mlp"], training=training)
    replayed = weights(method)
    monkeypatch.setattr(Mlp, "cuda_graph", False)
    torch.testing.assert_close(replayed, weights(method), rtol=0, atol=1e-4)


def test_replayed_pretraining_equals_that_in_single_steps(monkeypatch):
    method = generated.method(merged(TINY["dbn"], EXACT), pretraining_steps=120)
    replayed = weights(method)
    monkeypatch.setattr(dbn, "replay", lambda step, batches, _: [step(*own) for own in batches])
    assert_same(replayed, weights(method))


def test_a_plug_in_s_python_runs_at_every_step_unless_it_asks_for_a_graph():
    calls = []

    class Counting(Mlp):
        def loss(self, module, batch):
            calls.append(type(self))
            return super().loss(module, batch)

    class Asking(Counting):
        cuda_graph = True

    for kind in (Counting, Asking):
        weights(generated.method({"model": kind, "training": {"max_steps": 20, "checks": 1}}))
    assert (calls.count(Counting), calls.count(Asking)) == (20, 2)


def test_a_signal_that_stays_on_the_host_trains_to_the_same_weights(monkeypatch):
    exact = {"deterministic": True, "schedule": "constant", "learning_rate": 2**-8}
    method = generated.method(TINY["dilated"], training=exact)
    replayed = weights(method)
    monkeypatch.setattr(batches, "MOST_ON_DEVICE", 0)
    assert_same(replayed, weights(method))


@pytest.mark.parametrize("name", ["deep_conv_lstm", "dilated"])
def test_a_resumed_fit_ends_as_an_unbroken_one(name):
    method, states = generated.method(merged(TINY[name], EXACT)), []
    keep = Observer(lambda point, state: state and states.append(deepcopy(state())))
    assert_same(weights(method, keep), weights(method, Observer(resume_from=states[0])))


def test_unlike_fits_side_by_side_equal_those_alone():
    methods = [generated.method(merged(TINY[n], EXACT)) for n in gpu_check.built_in_networks()]
    assert_same(side_by_side([partial(weights, m) for m in methods]), list(map(weights, methods)))
    assert not torch.are_deterministic_algorithms_enabled()


@pytest.mark.parametrize("on_ray", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_study_s_folds_side_by_side_equal_those_one_by_one(
    tmp_path, monkeypatch, request, on_ray
):
    methods = {name: merged(TINY[name], EXACT) for name in ("ha_cnn", "dbn", "fcn", "blend")}
    study = generated.study(methods, seeds=[0, 1, 2])
    together = run(
        study, DATA, tmp_path / "a", request.getfixturevalue("cluster") if on_ray else None
    )
    monkeypatch.setattr(tasks, "MOST_SIDE_BY_SIDE", 1)
    run(study, DATA, tmp_path / "b")
    assert {cell.facts.device for cell in together.cells} == {"cuda"}
    for cell in together.cells:
        first, second = (Store(tmp_path / own).cells.evidence(cell.key)[0] for own in "ab")
        np.testing.assert_array_equal(first[0].probabilities, second[0].probabilities)


@pytest.mark.parametrize("name", ["ha_cnn", "fcn"])
def test_recordings_that_share_batches_get_the_evidence_that_each_gets_alone(name):
    method = generated.method(TINY[name], training={"precision": "float32"})
    predictor = fit(method, DESCRIPTION, WINDOWS, WINDOWS, 0).predictor
    spans = np.array([[0, 500], [500, 507], [600, 733], [1500, 2800]])
    for found, (start, stop) in zip(predictor.evidence_in(DATA.signal, spans), spans, strict=True):
        alone = predictor.evidence(DATA.signal[start:stop])
        np.testing.assert_array_equal(found.starts, alone.starts)
        np.testing.assert_allclose(found.probabilities, alone.probabilities, atol=5e-3)


@pytest.mark.slow
def test_a_search_s_trials_train_on_the_gpu(tmp_path, cluster):
    method = TINY["ha_cnn"] | {"tune": {"trials": 3, "groups": 2}}
    result = run(generated.study({"cnn": method}), DATA, tmp_path, cluster)
    trials = [trial for search in result.searches for trial in search.trials]
    assert [trial.error for trial in trials] == [""] * 6
    cells = Store(tmp_path).cells
    assert {cells.facts(key).device for trial in trials for key in trial.cells} == {"cuda"}
