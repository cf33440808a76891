"""`init_from`, where the data's units or order are not those of the saved model."""

import numpy as np
import pytest

from pipeline import api
from tests.support.methods import TINY
from tests.support.wearing import NAMES, WINDOW, G, dataset, recorded

MLP = {"model": "mlp", "width": 16, "layers": 1}
STILL = {"max_steps": 1, "learning_rate": 1e-12}
IN_G, IN_SI = ({"file_units": {"acc": unit}} for unit in ("g", "m/s²"))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, method, data):
    api.save_model(api.fit(method, data, window=WINDOW, training=STILL), name)
    return api.load_model(name)


def answers(model, acc):
    return model.predictor.evidence(recorded(acc=acc)[0].astype(np.float32)).probabilities


@pytest.mark.parametrize("keys", [{"scaling": "none"}, {"features": "spectrum"}])
def test_known_units_are_converted_down_a_line_of_models(keys):
    first = saved("first", MLP | keys, dataset(IN_SI, acc=G))
    second = saved("second", MLP | keys | {"init_from": "first"}, dataset(IN_G))
    in_mg = dataset({"file_units": {"acc": "mg"}}, acc=1000)
    third = saved("third", MLP | keys | {"init_from": "second"}, in_mg)
    np.testing.assert_allclose(answers(second, 1), answers(first, G), atol=1e-3)
    np.testing.assert_allclose(answers(third, 1000), answers(first, G), atol=1e-3)


def test_unknown_units_of_another_size_are_refused_until_they_are_given():
    first, method = saved("first", MLP, dataset(acc=G)), MLP | {"init_from": "first"}
    with pytest.raises(api.HarError, match=r"`file_units: \{acc: g\}` and `units: \{acc: m/s²\}`"):
        saved("second", method, dataset())
    second = saved("second", method, dataset(IN_G | {"units": {"acc": "m/s²"}}))
    np.testing.assert_allclose(answers(second, G), answers(first, G), atol=1e-3)


def test_a_part_of_a_model_needs_the_dataset_converted():
    network = TINY["blend"]["network"]
    saved("first", {"model": "dilated", "scaling": "none", **network}, dataset(IN_SI, acc=G))
    with pytest.raises(api.HarError, match=r"as in `units: \{acc: m/s²\}`"):
        saved(
            "second", TINY["blend"] | {"network": network | {"init_from": "first"}}, dataset(IN_G)
        )


@pytest.mark.parametrize("names", [NAMES[3:] + NAMES[:3], NAMES[2::-1] + NAMES[3:]])
def test_other_names_in_another_order_are_refused(names):
    saved("first", MLP, dataset())
    with pytest.raises(api.HarError, match="in the same order"):
        saved("second", MLP | {"init_from": "first"}, dataset(channels=[f"hip_{n}" for n in names]))
