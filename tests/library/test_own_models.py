"""Files that settings name, warm starts, and the source that is saved with a model."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from pipeline import api
from pipeline.common import code_graph
from tests.support.fakes import Told
from tests.support.generated import RATE, WINDOW

MLP = {"model": "mlp", "width": 16, "layers": 1, "window": WINDOW}
STILL = {"max_steps": 1, "learning_rate": 1e-12}
PLUG_IN = """
import numpy as np
from pipeline.models.base import Estimator

class Fixed(Estimator):
    def fit(self, inputs, labels, shape, seed):
        return {"classes": np.array(shape.classes)}

    def probabilities(self, state, inputs):
        from parts.answer import ANSWER  # only when it is used
        return np.eye(state["classes"])[np.full(len(inputs), ANSWER)]
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(code_graph, "_project_roots", [])
    monkeypatch.setattr(code_graph, "_added", [])


def said(model, data):
    (code,) = set(model.label(data.signal[:99]).codes)
    return code


def test_a_named_file_is_in_the_key_and_stays_with_the_model(data):
    for answer in (1, 2):
        Path("answer.txt").write_text(str(answer))
        api.save_model(api.fit(Told(answer="answer.txt"), data, window=WINDOW, store="s"), "m")
        Path("answer.txt").write_text("0")
        assert said(api.fit(Told(answer="answer.txt"), data, window=WINDOW, store="s"), data) == 0
        assert said(api.load_model("m"), data) == answer
    assert len(list(Path("s/cells").iterdir())) == 3
    with pytest.raises(api.HarError, match=r"^answer: there is no file or folder absent\.txt"):
        api.fit(Told(answer="absent.txt"), data, window=WINDOW)


def test_saved_models_whose_files_share_names_each_run_their_own(data, tmp_path, monkeypatch):
    for answer in (0, 1, 2):
        (folder := tmp_path / str(answer) / "parts").mkdir(parents=True)
        (folder / "answer.py").write_text(f"ANSWER = {answer}\n")
        (folder.parent / "own.py").write_text(PLUG_IN)
        monkeypatch.chdir(folder.parent)
        api.save_model(api.fit("own.py:Fixed", data, window=WINDOW), tmp_path / f"model{answer}")
    models = [api.load_model(tmp_path / f"model{answer}") for answer in (0, 1)]  # beside the third
    api.save_model(models[1], tmp_path / "again")
    shutil.rmtree(tmp_path / "model1")
    assert [said(model, data) for model in (*models, api.load_model("../again"))] == [0, 1, 1]


def relabelled(data, classes):
    signals, labels = np.split(data.signal * 2 + 1, 4), np.split(data.labels % len(classes), 4)
    channels = [channel.name for channel in data.description.channels]
    named = [np.array(classes)[own] for own in labels]
    return api.dataset(signals, named, "abcd", rate_hz=RATE, channels=channels)


@pytest.mark.parametrize(
    ("classes", "keeps_head"), [(("Null", "run", "walk"), True), ("xyz", False), ("xy", False)]
)
def test_a_warm_start_takes_weights_and_scaling_and_the_head_if_it_fits(data, classes, keeps_head):
    api.save_model(first := api.fit(MLP, data, window=WINDOW, seed=1), "first")
    other = relabelled(data, tuple(classes))
    second = api.fit(MLP | {"init_from": "first"}, other, window=WINDOW, training=STILL)
    before, after = (model.predictor for model in (first, second))
    torch.testing.assert_close(after.core[1].weight, before.core[1].weight)
    torch.testing.assert_close(after.frontend.scale, before.frontend.scale)
    assert len(after.core[-1].bias) == len(classes)
    assert torch.allclose(after.core[-1].weight[:2], before.core[-1].weight[:2]) == keeps_head
    api.save_model(second, "second")
    shutil.rmtree("first")
    assert api.load_model("second").description.classes == tuple(classes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"width": 8}, r"another network: its 1\.bias is \[16\], and here it is \[8\]"),
        ({"features": "spectrum"}, "fitted with `features: raw`"),
        ({"init_from": "."}, "not a saved model's folder"),
    ],
)
def test_a_warm_start_that_does_not_fit_is_refused_before_training(data, change, message):
    api.save_model(api.fit(MLP, data, window=WINDOW, training=STILL), "first")
    with pytest.raises(api.HarError, match=rf"^methods\.m\.init_from: .*{message}"):
        api.evaluate({"m": MLP | {"init_from": "first"} | change}, data, window=WINDOW)
