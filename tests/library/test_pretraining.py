"""Datasets with no labels, and pretraining on other datasets."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from pipeline import api
from pipeline.datasets.arrays import Arrays
from pipeline.datasets.mapped import Mapped
from pipeline.datasets.memory import read_dataset
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import cell_tasks
from pipeline.library.session import prepare_study
from pipeline.models.base import Network
from pipeline.models.pretext import Pretrained, transformed
from tests.support import generated
from tests.support.generated import CHANNELS, RATE, WINDOW

PEOPLE = list(generated.recordings(subjects=4))
STRANGERS = [replace(r, subject=f"s{r.subject}") for r in generated.recordings(subjects=2, seed=1)]
BRIEF = {"max_steps": 2, "checks": 1}
DILATED = {"model": "dilated", "maps": 8, "blocks": 1, "pretext": {"steps": 3}, "training": BRIEF}
DBN = {"model": "dbn", "layers": 2, "width": 8, "pretraining_steps": 3, "training": BRIEF}
GIVEN, STARTS = [], []


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GIVEN.clear()
    STARTS.clear()


def dataset(parts, labelled=True, name="lab", **changes):
    labels = [np.array(part.classes)[part.labels] for part in parts] if labelled else None
    signals, subjects = [part.signal for part in parts], [part.subject for part in parts]
    facts = {"rate_hz": RATE, "channels": CHANNELS, "name": name}
    data = api.dataset(signals, labels, subjects, **facts)
    return changed(data, **changes) if changes else data


def changed(data, **changes):
    reader = Arrays(description=data.description, recordings=list(data.recordings()))
    return read_dataset(data.manifest.name, Mapped(reader=reader, **changes), Path())


@pytest.fixture(scope="module")
def data():
    return dataset(PEOPLE)


@pytest.fixture(scope="module")
def other():
    return dataset(STRANGERS, labelled=False, name="other")


class Noting(Network):
    """It notes what it is pretrained on, and the weight that its training starts from."""

    usual_scaling = "none"

    def build(self, shape):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(shape.size, shape.classes))

    def pretrain(self, module, inputs):
        GIVEN.append(inputs.gather(np.arange(inputs.count)).numpy())
        torch.nn.init.constant_(module[1].weight, 0.125)

    def optimiser(self, module, training):
        STARTS.append(module[1].weight.unique().tolist())


def plan(method, data, **settings):
    study, _, windows = prepare_study(
        "s", {"m": method}, data, WINDOW, "unseen_subject", **settings
    )
    return plan_study(study, windows.outline), windows.outline


def test_one_pretraining_serves_every_fold_condition_and_training(data, other):
    method = {"model": Noting(), "pretrain_on": other, "training": BRIEF}
    methods = {"a": method, "b": method | {"gain": 1.5, "training": BRIEF | {"batch_size": 4}}}
    conditions = {"labels": ["10s"], "people": [1]}
    api.study(methods, data, window=WINDOW, folds=2, conditions=conditions)
    assert len(GIVEN) == 1
    assert STARTS == [[0.125]] * 12
    assert set(GIVEN[0].ravel()) == {value for part in STRANGERS for value in part.signal.ravel()}


@pytest.mark.parametrize("condition", [{}, {"rate_hz": 10, "channels": ["gyro"]}])
def test_sources_are_brought_to_the_rate_units_and_channels(condition):
    def waves(rate):  # in the study's units and order
        seconds = np.arange(20 * rate)[:, None] / rate
        return 0.3 + 0.1 * np.arange(6) + 0.5 * np.sin(2 * np.pi * 0.7 * seconds)

    theirs = waves(50) * np.repeat([9.80665, 180 / np.pi], 3)
    names = [f"gyro_{a} (deg/s)" for a in "zyx"] + [f"acc_{a} (m/s^2)" for a in "zyx"] + ["heart"]
    signal = np.c_[theirs[:, ::-1], np.zeros(len(theirs))]
    source = api.dataset([signal], None, ["x"], rate_hz=50, channels=names)
    method = {"model": Noting(), "pretrain_on": source, "condition": condition}
    studied = dataset([replace(part, signal=0.6 + 0.1 * part.signal) for part in PEOPLE])
    api.fit(method, studied, window=WINDOW, training=BRIEF)
    wanted = waves(10)[30:42, 3:] if condition else waves(RATE)[60:84]
    np.testing.assert_allclose(GIVEN[0][5], wanted, atol=0.01)


def copies(data, other):
    renamed = [replace(part, subject="new") for part in PEOPLE[:1]]
    return {
        "itself": data,
        "in a list": [other, data],
        "one person, renamed": dataset([*STRANGERS, *renamed], False, units={"acc": "mg"}),
        "combined and resampled": api.combine({"a": other, "b": data}, rate_hz=13),
        "filtered": dataset(PEOPLE, False, remove_gravity_hz=0.3),
    }


def test_no_tested_person_reaches_pretraining(data, other):
    for case, source in copies(data, other).items():
        people = r"\(1\)" if "one person" in case else r"\(1, 2, 3, 4\)"
        for studied in (data, dataset(PEOPLE, rate_hz=16)):
            with pytest.raises(api.HarError, match=f"`pretrain_on` holds .* tested here {people}"):
                api.study({"m": {"model": Noting(), "pretrain_on": source}}, studied, window=WINDOW)
    assert not GIVEN


def test_namesakes_are_noted(data, other):
    assert not plan(DBN | {"pretrain_on": other}, data)[0].notes
    alike = dataset(list(generated.recordings(subjects=1, seed=2)), labelled=False)
    assert "people of the same names" in plan(DBN | {"pretrain_on": alike}, data)[0].notes[0]


@pytest.mark.parametrize(("method", "fits"), [(DBN, 2), (DILATED, 1)])
def test_only_the_parents_carry_the_signal(data, other, method, fits, tmp_path):
    planned, windows = plan(method | {"pretrain_on": other}, data, folds=4)
    tasks = cell_tasks(planned.cells, windows, Store(tmp_path))
    sizes = [len(pickle.dumps(task)) > other.signal.nbytes for task in tasks]
    assert sizes[:fits] == [True] * fits
    assert not any(sizes[fits:])
    for task in tasks:
        pickle.loads(pickle.dumps(task)).check(windows)


def test_other_values_are_another_fit(data, other):
    negated = dataset([replace(part, signal=-part.signal) for part in STRANGERS], False, "other")
    first, second = (plan(DBN | {"pretrain_on": each}, data)[0] for each in (other, negated))
    assert first.cells[0].key != second.cells[0].key


@pytest.mark.parametrize(
    "method", [DBN, DILATED, generated.TINY_CNN | {"pretext": {"steps": 3}, "training": BRIEF}]
)
def test_a_pretrained_model_is_saved_with_the_people_it_saw(data, other, method):
    model = api.fit(method | {"pretrain_on": other}, data, window=WINDOW)
    api.save_model(model, "saved")
    loaded, signal = api.load_model("saved"), PEOPLE[0].signal
    np.testing.assert_allclose(loaded.predict_proba(signal), model.predict_proba(signal), atol=1e-6)
    stream = api.Stream(loaded)
    fed = [*map(stream.feed, np.split(signal, 4)), stream.finish()]
    assert [name for part in fed for name in part.names] == list(loaded.predict(signal))
    plain = {key: value for key, value in method.items() if key != "pretext"}
    scratch = api.fit(plain, data, window=WINDOW)
    assert not np.allclose(scratch.predict_proba(signal), model.predict_proba(signal))
    with pytest.raises(api.HarError, match=r"fitted on people .* \(s1, s2\)"):
        plan(plain | {"init_from": "saved"}, dataset(STRANGERS))


def test_a_blend_pretrains_only_its_network(data, other):
    planned, _ = plan({"model": "blend", "pretrain_on": other}, data)
    fits = planned.cells[0].cell.fit.ancestors()
    kinds = [type(fit.method.model).__name__ for fit in fits if fit.method.pretrain_on]
    assert kinds == [Pretrained.__name__, "Dilated"]


def test_each_transformation_is_done_where_its_label_says():
    torch.manual_seed(0)
    times, done = transformed(torch.arange(100.0).expand(400, 1, -1).mT)
    steps = times[..., 0].diff()
    is_reversed, is_shuffled, is_warped = done.T
    assert torch.equal(steps.median(1).values < 0, is_reversed)
    jumps = (steps * steps.median(1, keepdim=True).values < 0).any(1)
    assert not jumps[~is_shuffled].any()
    assert jumps[is_shuffled].float().mean() > 0.85  # a shuffle may leave the order as it was
    assert torch.equal(steps[~is_shuffled].std(1) > 1e-3, is_warped[~is_shuffled])


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"model": "forest"}, "forest has nothing to pretrain"),
        (DBN | {"pretraining": False}, "dbn has nothing to pretrain"),
        (DBN | {"pretext": {"steps": 1}}, "has its own pretraining"),
        ({"model": "mlp", "features": "spectrum"}, "needs `features: raw`"),
        (DBN | {"pretrain_on": "wisdm"}, r"as in api.load_dataset\('wisdm'\)"),
        (DBN | {"pretrain_on": np.zeros((9, 6))}, "expected a dataset"),
        (DILATED | {"pretext": {"length": "900s"}}, "no recording of other holds a window"),
    ],
)
def test_what_cannot_be_pretrained_is_refused(data, other, method, message):
    with pytest.raises(api.HarError, match=message):
        api.fit({"pretrain_on": other} | method, data, window=WINDOW)


def test_a_task_needs_data(data):
    with pytest.raises(api.HarError, match="name the data to pretrain on"):
        plan(DILATED, data)
    assert not plan(DILATED | {"pretrain_on": None}, data)[0].cells[0].cell.fit.ancestors()


def test_a_source_must_have_the_sensors_and_their_sizes(data):
    with pytest.raises(api.HarError, match="has nothing for wrist_gyro_x"):
        plan(DBN | {"pretrain_on": dataset(STRANGERS, channels=["acc"])}, data)
    still = [replace(part, signal=0.1 * part.signal + np.float32(0.6)) for part in PEOPLE]
    wrong = [replace(part, signal=part.signal + np.float32(6)) for part in STRANGERS]
    with pytest.raises(api.HarError, match="times the size of those in"):
        api.fit(DILATED | {"pretrain_on": dataset(wrong)}, dataset(still), window=WINDOW)


def test_data_with_no_labels_cannot_be_studied(other):
    for call in (lambda m, *a, **k: api.study({"m": m}, *a, **k), api.fit, api.search):
        with pytest.raises(api.HarError, match="other has no labels"):
            call("forest", other, window=WINDOW)
    with pytest.raises(api.HarError, match="needs two classes, and has none"):
        api.dataset([np.ones((9, 1))], [np.full(9, np.nan)], [1], rate_hz=5, channels=["acc_x"])
