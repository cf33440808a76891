"""Arguments that cannot be meant, and some that can."""

import inspect

import numpy as np
import pytest

from pipeline import api
from pipeline.training import hardware
from tests.support.generated import NEIGHBOUR, TINY_CNN, WINDOW

SIGNALS = list(np.random.default_rng(0).normal(size=(2, 40, 1)))
ARRAYS = {"signals": SIGNALS, "labels": [0, 1], "subjects": ["ann", "bob"]}
ARRAYS |= {"rate_hz": 10, "channels": ["acc_x"]}


@pytest.mark.parametrize("name", [*ARRAYS, "null_class", "name", "people"])
@pytest.mark.parametrize("value", [object(), iter([1, 2]), np.array(1), b"12"])
def test_dataset_names_an_argument_of_the_wrong_type(name, value):
    with pytest.raises(api.HarError, match=name):
        api.dataset(**ARRAYS | {name: value})


def test_text_is_no_number():
    with pytest.raises(api.HarError, match=r"^rate_hz: expected a number, not str"):
        api.dataset(**ARRAYS | {"rate_hz": "10"})


def test_numpy_stands_for_python_and_a_numbered_class_may_be_null():
    data = api.dataset(
        np.array(SIGNALS),
        np.arange(2),
        range(2),
        rate_hz=np.int64(10),
        channels=np.array(["x"]),
        null_class=0,
    )
    assert data.description.null_class == "0"


@pytest.mark.parametrize("name", [name for name in api.__all__ if name.islower()])
def test_every_call_refuses_objects_that_mean_nothing(name):
    function = getattr(api, name)
    named = inspect.signature(function).parameters.values()
    with pytest.raises(api.HarError, match="not object"):
        function(**{each.name: object() for each in named if each.kind != each.VAR_KEYWORD})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seeds": range(10**9)}, "at most 10000 items"),
        ({"store": "s3://bucket"}, "store: expected a folder"),
        ({"compute": {"storage": "ftp://host"}}, r"compute\.storage: expected a folder"),
    ],
)
def test_a_study_refuses_at_once(data, arguments, message):
    with pytest.raises(api.HarError, match=message):
        api.study({"m": NEIGHBOUR}, data, window=WINDOW, **arguments)


def test_a_call_that_asks_for_no_gpu_never_looks_for_one(data, monkeypatch):
    monkeypatch.setattr(hardware, "gpu_problem", lambda: pytest.fail("it looked for a GPU"))
    shared = {"window": WINDOW, "compute": {"gpus_per_task": 0}}
    brief = TINY_CNN | {"training": {"max_steps": 1, "checks": 1}}
    results = api.study({"m": brief}, data, max_folds=1, **shared)
    for model in (api.fit(brief, data, **shared), results.model("m", "0")):
        assert len(model.predict(data.signal[:50])) == 50
