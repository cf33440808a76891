"""No study tests a method on people who chose its settings, or trained the model it starts from."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pipeline import api
from pipeline.experiments.plan import plan_study
from pipeline.experiments.tasks import LazyData
from pipeline.library.session import prepare_study
from pipeline.training.fitted_on import people_in
from pipeline.windows.data import cut_into_windows
from pipeline.windows.windowing import Windowing
from tests.support import generated
from tests.support.generated import RATE, WINDOW

MLP = {"model": "mlp", "width": 8, "layers": 1, "training": {"max_steps": 1}}
PEOPLE = list(generated.recordings(subjects=7))
# They have the same names, script and timing.
STRANGERS = [
    replace(own, signal=generated.signal_for(own.labels, np.random.default_rng([1, number])))
    for number, own in enumerate(PEOPLE)
]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dataset(parts, classes=generated.CLASSES, change=lambda signal: signal):
    signals = [change(part.signal) for part in parts]
    return api.dataset(
        signals,
        [np.array(classes)[part.labels] for part in parts],
        [part.subject for part in parts],
        rate_hz=RATE,
        channels=[channel.name for channel in generated.CHANNELS][: signals[0].shape[1]],
    )


def marks(data):
    return people_in(cut_into_windows(data, Windowing(**WINDOW)))


def plan(method, data, protocol="unseen_subject", **settings):
    study, _, windows = prepare_study("s", {"m": method}, data, WINDOW, protocol, **settings)
    return plan_study(study, windows.outline)


@pytest.fixture(scope="module")
def winner():
    return MLP | {"chosen_on": marks(dataset(PEOPLE[:3]))}


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (lambda: dataset(PEOPLE[:3]), "1, 2, 3"),
        (lambda: dataset(PEOPLE[:4]), "1, 2, 3"),
        (lambda: dataset(PEOPLE[2:]), "3"),
        (lambda: dataset(PEOPLE[1:], classes=("rest", "move", "move")), "2, 3"),
        (lambda: dataset(PEOPLE[1:], change=lambda signal: signal[:, 2::-1] * 9.81), "2, 3"),
        (lambda: dataset([replace(PEOPLE[0], subject="ann"), *STRANGERS]), "ann"),
        (lambda: dataset([STRANGERS[0], *PEOPLE[:1], *PEOPLE[3:]]), "1"),
    ],
    ids=["same", "more", "fewer", "classes", "channels and units", "renamed", "new recording"],
)
def test_those_who_chose_a_winner_are_known_in_other_data(winner, data, named):
    with pytest.raises(api.HarError, match=rf"^m: .*chosen on .* \({named}\).*`tune`.*`exclude`"):
        plan(winner, data())


def test_strangers_are_tested_and_the_key_changes_no_cell(winner):
    data = dataset(STRANGERS[:3])
    keys = [[planned.key for planned in plan(method, data).cells] for method in (winner, MLP)]
    assert keys[0] == keys[1] != []


def test_a_flat_or_rising_channel_marks_nobody():
    def dull(signal):
        return np.column_stack([np.ones(len(signal)), np.arange(len(signal)), signal[:, 2:]])

    method = MLP | {"chosen_on": marks(dataset(PEOPLE[:3], change=dull))}
    assert plan(method, dataset(STRANGERS, change=dull)).cells
    with pytest.raises(api.HarError, match=r"\(2, 3\)"):
        plan(method, dataset(PEOPLE[1:], change=dull))


def test_they_may_be_trained_on(winner):
    data = dataset(PEOPLE)
    assert plan(winner, data, "fixed_split", validation=["3"], test=["4", "5"]).cells
    with pytest.raises(api.HarError, match=r"\(3\)"):
        plan(winner, data, "fixed_split", validation=["4"], test=["3", "5"])


def test_names_are_no_marks():
    with pytest.raises(api.HarError, match=r"methods\.m\.chosen_on: .*marks"):
        plan(MLP | {"chosen_on": "1 2"}, dataset(PEOPLE))


def test_marks_stay_as_stored_and_need_no_signal():
    data = generated.windowed(PEOPLE[:1])
    signal = (np.arange(len(data.signal))[:, None] ** 2 % 101).astype(np.float32)
    data = replace(data, signal=signal)
    order = sorted(range(32), key=lambda n: (45 * n) ** 2 % 101)
    value = sum(n * 0x9E3779B97F4A7C15 ** (place + 1) for place, n in enumerate(order)) % 2**64
    expected = f"{data.manifest.fingerprint} p{value >> 16:012x}"
    assert people_in(data) == people_in(LazyData.of(lambda: data).outline) == expected


def test_a_saved_model_knows_all_who_are_behind_it(winner):
    api.save_model(api.fit(winner, dataset(PEOPLE[2:4]), window=WINDOW), "first")
    second = api.fit(MLP | {"init_from": "first"}, dataset(PEOPLE[4:6]), window=WINDOW)
    api.save_model(second, "second")
    method = MLP | {"init_from": "second"}
    with pytest.raises(api.HarError, match=r"`init_from` was fitted on .*\(1, 2, 3, 4, 5, 6\)"):
        api.evaluate({"m": method}, dataset(PEOPLE), window=WINDOW)
    assert plan(method, dataset(STRANGERS)).cells


def test_a_folds_model_has_not_seen_its_test_people():
    data, sides = dataset(PEOPLE[:4]), {"validation": ["3"], "test": ["4"]}
    results = api.study({"m": MLP}, data, window=WINDOW, protocol="fixed_split", **sides)
    api.save_model(results.model("m", results.people.fold[0]), "fold")
    assert plan(MLP | {"init_from": "fold"}, data, "fixed_split", **sides).cells
    with pytest.raises(api.HarError, match=r"\(1, 2, 3\)"):
        plan(MLP | {"init_from": "fold"}, data)


def test_an_earlier_model_is_known_by_its_datas_fingerprint():
    api.save_model(api.fit(MLP, data := dataset(PEOPLE[:3]), window=WINDOW), "old")
    Path("old/fitted_on.txt").write_text(data.manifest.fingerprint)
    with pytest.raises(api.HarError, match=r"\(1, 2, 3\)"):
        plan(MLP | {"init_from": "old"}, data)
    (note,) = plan(MLP | {"init_from": "old"}, dataset(PEOPLE)).notes
    assert "scores are too high" in note
