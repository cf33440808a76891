import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.nn.functional import cross_entropy

from pipeline import api
from pipeline.models.blend import Blend
from pipeline.models.mlp import Mlp
from pipeline.results.tables import SCORES
from pipeline.training.parsing import parse_model
from tests.support.generated import NEIGHBOUR, WINDOW
from tests.support.methods import TINY

BRIEF = {"window": WINDOW, "training": {"max_steps": 30, "checks": 2, "learning_rate": 0.01}}
SCRIPT = """
import sys
from contextlib import suppress
import numpy as np
from pipeline import api
from pipeline.models.mlp import Mlp
from helper import WIDTH

class Mine(Mlp):
    width: int = WIDTH

    def build(self, shape):
        import helper
        assert helper.WIDTH == 4
        return super().build(shape)

signals = [np.random.default_rng(n).normal(n % 2, size=(200, 1)) for n in range(8)]
data = api.dataset(signals, "abababab", "11223344", rate_hz=50, channels=["x"])
common = {"window": {"length": 8, "step": 8}, "training": {"epochs": 2}}
here = api.evaluate({"mine": Mine()}, data, folds=2, **common)
api.save_model(api.fit(Mine(), data, **common), "saved")
api.load_model("saved").label(signals[0])
assert not {"ray", "dvc", "mlflow"} & set(sys.modules)

from ray import tune  # before Ray is started, as at the top of a notebook
import psutil

class InTune(Mine):
    def loss(self, module, batch):
        for process in (psutil.Process(), *psutil.Process().parent().parent().children(True)):
            with suppress(psutil.NoSuchProcess):  # Ray ends spare workers at any moment
                sockets = [s for s in process.net_connections() if s.status == "LISTEN"]
                assert all(s.laddr.ip.endswith(("127.0.0.1", "::1")) for s in sockets)
        return super().loss(module, batch)

few = {"trials": 2, "groups": 2, "max_folds": 1}
trials = api.search(InTune(), data, space={"dropout": [0.2]}, **few, **common)
assert trials.state.tolist() == ["finished"] * 2, trials.error.tolist()
assert api.evaluate({"mine": Mine()}, data, folds=2, cluster="local", **common).equals(here)
"""


def pooled(scores):
    rows = scores.query("fold == 'all' and metric == 'macro_f'")
    return dict(zip(rows.method, rows.value, strict=True))


def shifted(by):
    class Shifted(Mlp):
        def loss(self, module, batch):
            return cross_entropy(module(batch.inputs), (batch.targets + by) % 3)

    return Shifted(width=16)


def test_a_models_own_loss_decides_what_it_learns(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    methods = {"right": shifted(0), "wrong": shifted(1), "plain": {"model": Mlp, "width": 16}}
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    scores = api.evaluate(methods, data, folds=2, precision="float32", **BRIEF)
    assert list(scores) == SCORES
    assert pooled(scores)["wrong"] < 0.2 < 0.8 < pooled(scores)["right"] == pooled(scores)["plain"]
    assert torch.equal(state, torch.get_rng_state())
    assert (threads, list(tmp_path.iterdir())) == (torch.get_num_threads(), [])


def test_the_loss_sees_each_examples_subject_and_no_tested_one():
    seen = set()

    class Spy(Mlp):
        def loss(self, module, batch):
            assert batch.inputs[:, 0, 0].tolist() == batch.subjects.tolist()
            seen.update(batch.subjects.tolist())
            return super().loss(module, batch)

    signals = [np.full((99, 1), n // 2) for n in range(12)]
    data = api.dataset(signals, "ab" * 6, "zzyyxxwwvvuu", rate_hz=20, channels=["x"])
    sides = {"test": ["z"], "validation": ["w"]}
    api.evaluate({"spy": Spy()}, data, protocol="fixed_split", scaling="none", **sides, **BRIEF)
    assert seen == {1, 2, 4, 5}


def test_a_models_own_optimiser_follows_the_schedule(data):
    rates = []

    class Own(Mlp):
        def optimiser(self, module, training):
            first, *rest = module.parameters()
            made = torch.optim.RMSprop([{"params": first, "lr": 0.004}, {"params": rest}], 0.02)
            made.register_step_pre_hook(
                lambda o, *_: rates.append([g["lr"] for g in o.param_groups])
            )
            return made

    api.fit(Own(width=4), data, window=WINDOW, training={"max_steps": 4, "schedule": "drop"})
    np.testing.assert_allclose(rates, [[0.004, 0.02]] * 2 + [[0.0004, 0.002]] * 2)


def test_a_store_keeps_work_between_calls(data, tmp_path, capsys):
    calls = [api.evaluate({"m": NEIGHBOUR}, data, store=tmp_path, **BRIEF) for _ in range(2)]
    assert calls[0].equals(calls[1])
    assert capsys.readouterr().err.count("Training: 4 of 4") == 1


def test_a_class_with_no_source_is_fitted_anew_in_each_call(data, tmp_path):
    shifts = [0]

    class Shifted(Mlp):
        def loss(self, module, batch):
            return cross_entropy(module(batch.inputs), (batch.targets + shifts[-1]) % 3)

    right = pooled(api.evaluate({"m": Shifted()}, data, folds=2, store=tmp_path, **BRIEF))
    shifts.append(1)
    wrong = pooled(api.evaluate({"m": Shifted()}, data, folds=2, store=tmp_path, **BRIEF))
    assert wrong["m"] < 0.2 < right["m"]


@pytest.mark.parametrize("name", ["mlp", "blend", "forest"])
def test_a_fitted_model_labels_the_same_once_saved(data, tmp_path, name):
    model, signal = api.fit(TINY[name], data, window=WINDOW), data.signal[:1440]
    api.save_model(model, tmp_path / "m")
    codes = api.load_model(tmp_path / "m").label(signal).codes
    assert (codes == model.label(signal).codes).all()
    assert (codes == data.labels[:1440]).mean() > 0.8
    with pytest.raises(api.HarError, match="is not a saved model"):
        api.save_model(model, tmp_path)


def test_settings_beside_an_instance_change_only_what_they_name():
    _, model = parse_model({"model": Blend(trees={"trees": 3}), "trees": {"frames": 90}})
    assert (model.trees.trees, model.trees.frames) == (3, 90)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fold": 2}, "^fold: unknown key"),
        ({"window": {"length": 9999, "step": 1}}, "^window: no recording holds 9999"),
        ({"training": {"epoch": 1}}, r"^methods\.m\.training\.epoch: .*'epochs'"),
        ({"protocol": "loso"}, "^protocols: unknown protocol"),
    ],
)
def test_a_bad_argument_is_not_blamed_on_params_yaml(data, change, message):
    with pytest.raises(api.HarError, match=message):
        api.evaluate({"m": Mlp()}, data, **BRIEF | change)


@pytest.mark.slow
def test_a_scripts_classes_run_in_its_process_and_on_a_private_ray(tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper.py").write_text("WIDTH = 4\n")
    for name in ("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "RAY_AUTH_MODE", "RAY_AUTH_TOKEN"):
        monkeypatch.delenv(name)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
