"""A saved model of the user's own loads as itself, or is refused."""

import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from pipeline import api
from pipeline.common import code_graph
from pipeline.project.experiments import check_all
from tests.project.test_params import params
from tests.support.generated import WINDOW

NETWORK = """
import torch
from torch import nn
from pipeline.models.base import Network

LIMIT = 2.0

class Clip(nn.Module):
    def forward(self, inputs):
        return inputs.clamp(max=LIMIT)

class Net(Network):
    def build(self, shape):
        layers = nn.Linear(shape.size, 8), nn.ReLU(), nn.Linear(8, shape.classes)
        return nn.Sequential(Clip(), nn.Flatten(), *layers)
"""
DRAWN = """
def drawn():
    module, gain = nn.Module(), torch.randn(6)
    module.forward = lambda inputs: gain * inputs
    return module
"""
PIPELINE = """
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from pipeline.models.base import Estimator

def spread(windows):
    return np.c_[windows.mean(1), windows.std(1)]

class Piped(Estimator):
    def fit(self, inputs, labels, shape, seed):
        assert len(inputs) < MOST, "it was trained"
        steps = FunctionTransformer(spread), LogisticRegression()
        return make_pipeline(*steps).fit(inputs.reshape(len(inputs), -1), labels)

MOST = 10**9
"""
BRIEF = {"window": WINDOW, "training": {"max_steps": 20}}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(code_graph, "_project_roots", [])
    monkeypatch.setattr(code_graph, "_added", [])
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def notebook(monkeypatch):
    """A function that runs a cell in a fresh notebook."""

    def run(cell):
        monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
        exec(cell, vars(main))
        return main

    return run


def assert_same(first, second, data):
    one, other = (model.label(data.signal[:999]) for model in (first, second))
    assert len(set(one.codes)) > 1
    np.testing.assert_array_equal(one.codes, other.codes)
    np.testing.assert_allclose(one.confidence, other.confidence, atol=1e-6)


@pytest.mark.parametrize(
    ("cell", "name", "edit"),
    [
        (NETWORK, "Net", ("ReLU", "Tanh")),
        (NETWORK, "Net", ("LIMIT = 2.0", "LIMIT = 2.5")),
        (PIPELINE, "Piped", ("windows.std", "windows.var")),
    ],
    ids=["layer", "constant", "function"],
)
def test_a_notebooks_class_loads_only_as_it_was(data, notebook, cell, name, edit):
    api.save_model(model := api.fit(getattr(notebook(cell), name)(), data, **BRIEF), "m")
    notebook(f"# another day\n{cell}")
    assert_same(model, api.load_model("m"), data)
    notebook(cell.replace(*edit))
    with pytest.raises(api.HarError, match=f"{name} gives other answers"):
        api.load_model("m")


def test_a_file_that_was_edited_after_the_fit_is_not_saved_as_its_source(data):
    Path("mine.py").write_text(NETWORK)
    model = api.fit("mine.py:Net", data, **BRIEF)
    Path("mine.py").write_text(NETWORK.replace("ReLU", "Tanh"))
    with pytest.raises(api.HarError, match="gives other answers"):
        api.save_model(model, "m")
    assert not Path("m").exists()


def test_a_module_that_keeps_numbers_outside_its_state_is_refused(data, notebook):
    cell = NETWORK.replace("Sequential(Clip(),", "Sequential(drawn(),") + DRAWN
    with pytest.raises(api.HarError, match="must be in its `state_dict`"):
        api.fit(notebook(cell).Net(), data, **BRIEF)


def test_a_class_inside_a_function_is_not_saved_to_be_lost(data, notebook):
    class Inner(notebook(NETWORK).Net):
        pass

    with pytest.raises(api.HarError, match="Define it at the top level"):
        api.save_model(api.fit(Inner(), data, **BRIEF), "m")


def test_a_pipeline_loads_with_its_own_function_whatever_has_that_name_now(data):
    Path("mine.py").write_text(PIPELINE)
    api.save_model(model := api.fit("mine.py:Piped", data, window=WINDOW), "m")
    Path("mine.py").write_text("raise SystemExit")
    del sys.modules["mine"]
    api.save_model(api.load_model("m"), "again")
    assert_same(model, api.load_model("again"), data)


@pytest.mark.parametrize("function", ["lambda x: x**2", "np.diff"])
def test_a_pipeline_that_could_not_be_loaded_is_refused_before_it_trains(data, function):
    text = PIPELINE.replace("(spread)", f"({function})")
    Path("mine.py").write_text(text.replace("10**9", "50"))
    with pytest.raises(api.HarError, match="could never be loaded"):
        api.fit("mine.py:Piped", data, window=WINDOW)
    study = {"study": {"s": {"window": "ha", "protocols": ["unseen_subject"]}}}
    study["study"]["s"]["methods"] = {"m": {"model": "mine.py:Piped"}}
    with pytest.raises(api.HarError, match=r"could never be loaded.*`keep_models: none`"):
        check_all(params(Path(), **study))
    check_all(params(Path(), keep_models="none", **study))
