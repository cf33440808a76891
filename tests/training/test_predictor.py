"""NaN is never taken for a class."""

import numpy as np
import pytest
import torch

from pipeline import api
from pipeline.common.errors import HarError
from pipeline.models.base import Estimator

WINDOW = {"length": 20, "step": 5}
SIGNALS = list(np.random.default_rng(0).normal(size=(6, 100, 3)))


class Failing(Estimator):
    def fit(self, inputs, labels, shape, seed):
        return {}

    def probabilities(self, state, inputs):
        found = np.full((len(inputs), 2), 0.5)
        found[-1] = np.nan
        return found


@pytest.fixture(scope="module")
def data():
    subjects, channels = [1, 1, 2, 2, 3, 3], ["a", "b", "c"]
    return api.dataset(SIGNALS, ["sit", "run"] * 3, subjects, rate_hz=20, channels=channels)


def test_a_study_refuses_nan_from_even_one_window(data):
    with pytest.raises(HarError, match="probabilities that are NaN"):
        api.evaluate({"failing": Failing()}, data, window=WINDOW)


@pytest.mark.parametrize("name", ["mlp", "yang_cnn", "fcn"])
def test_a_network_that_gives_nan_labels_nothing(data, name):
    model = api.fit(name, data, window={"length": 40, "step": 5}, training={"max_steps": 1})
    with torch.no_grad():
        list(model.predictor.core.parameters())[-1].fill_(np.nan)
    with pytest.raises(HarError, match=f"{name} gave probabilities that are NaN"):
        model.label(SIGNALS[0])
