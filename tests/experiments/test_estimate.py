"""Time is made up here: a clock advances by a known law of what a model is given."""

import itertools
import string

import numpy as np
import pytest

from pipeline.experiments import estimate
from pipeline.experiments.cell import Cell, run_cell
from pipeline.models.classical import Svm
from pipeline.models.neighbours import Neighbours
from pipeline.nn.rbm import Rbm
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.parsing import parse_method
from pipeline.training.stepper import Stepper
from tests.support import generated
from tests.support.methods import TINY

DATA = generated.windowed(generated.recordings(bout=1500))
FOLD = unseen_subject(DATA, Splitting())[0]


@pytest.fixture
def spent(monkeypatch):
    seconds = []
    monkeypatch.setattr(estimate, "clock", lambda: sum(seconds))
    return seconds


def estimated_over_real(spent, method):
    cell = Cell(method, FOLD, 0)
    expected, probing = estimate.estimate_seconds(cell, DATA), sum(spent)
    run_cell(cell, DATA)
    assert probing < sum(spent) / 5
    return expected / (sum(spent) - probing)


@pytest.mark.parametrize(
    ("kind", "name", "fit_cost", "label_cost"),
    [
        (Svm, "svm", lambda n: 1e-6 * n**2, lambda n: 0),
        (Neighbours, "neighbours", lambda n: 0, lambda n: 1e-6 * n),
        (Neighbours, "neighbours", lambda n: 0.1 + 1e-3 * n, lambda n: 1e-4),
    ],
    ids=["quadratic fit", "labels that cost more with more data", "fixed cost"],
)
def test_an_estimator_s_costs_are_carried_on_from_small_trials(
    spent, monkeypatch, kind, name, fit_cost, label_cost
):
    def fit(self, inputs, labels, shape, seed):
        spent.append(fit_cost(len(inputs)))
        return {"size": np.array([len(inputs), shape.classes])}

    def probabilities(self, state, inputs):
        spent.append(len(inputs) * label_cost(state["size"][0]))
        return np.ones((len(inputs), state["size"][1]))

    monkeypatch.setattr(kind, "fit", fit)
    monkeypatch.setattr(kind, "probabilities", probabilities)
    method = generated.method({"model": name, "window": {"length": 1, "step": 1}})
    assert estimated_over_real(spent, method) == pytest.approx(1, rel=0.2)


def test_a_network_costs_its_steps_and_its_pretraining(spent, monkeypatch):
    def step(self, batch, rate):
        spent.append(1)
        return batch.inputs.mean()

    monkeypatch.setattr(Stepper, "step", step)
    monkeypatch.setattr(Rbm, "contrastive_step", lambda *_, **__: spent.append(2))
    method = generated.method(TINY["dbn"], pretraining_steps=100, training={"max_steps": 300})
    assert estimated_over_real(spent, method) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("name", ["blend", "dbn_neighbour", "fcn"])
def test_the_other_kinds_of_model_have_an_estimate(monkeypatch, name):
    monkeypatch.setattr(estimate, "clock", itertools.count().__next__)
    assert estimate.estimate_seconds(Cell(generated.method(TINY[name]), FOLD, 0), DATA) > 1


def test_a_trial_s_few_windows_raise_no_warning_about_the_data(recwarn):
    data = generated.windowed(generated.recordings(classes=tuple(string.ascii_letters), bout=36))
    fold = unseen_subject(data, Splitting())[0]
    method = parse_method(
        generated.NEIGHBOUR | {"window": generated.WINDOW}, data.manifest.description
    )
    assert estimate.estimate_seconds(Cell(method, fold, 0), data) > 0
    assert not recwarn.list
