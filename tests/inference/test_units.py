"""A model is given a recording in other units, or with its columns in another order."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline import api
from pipeline.inference.adapting import adapt_to_file
from stages.cli import build
from tests.support.wearing import NAMES, RATE, WINDOW, G, dataset, fitted, frame, recorded

SI = {"file_units": {"acc": "m/s²", "gyro": "rad/s"}}
RUNNING, _ = recorded("run")


@pytest.fixture(scope="module")
def model():
    return fitted(SI, acc=G)


@pytest.fixture(scope="module")
def unitless():
    return fitted(acc=G)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(table):
    table.assign(time=np.arange(len(table)) / RATE).to_csv("r.csv", index=False)
    return "r.csv"


def by_file(model, table, **keys):
    prediction = api.predict(model, written(table), **keys)
    return np.array(prediction.classes)[prediction.codes]


def by_frame(model, table, **keys):
    return model.label(table, **keys).names


def by_rows(model, table, **keys):
    stream = api.Stream(model, **keys)
    parts = [stream.feed(table[n : n + 5]) for n in range(0, len(table), 5)]
    return np.concatenate([part.names for part in (*parts, stream.finish())])


every_way = pytest.mark.parametrize("way", [by_file, by_frame, by_rows])


@every_way
def test_known_units_are_converted(model, way):
    signal, _ = recorded(gyro=180 / np.pi)
    expected = model.label(recorded(acc=G)[0]).names
    assert way(model, frame(signal, "g", "deg/s")).tolist() == expected.tolist()
    assert set(expected[-300:]) == {"run"}


@every_way
@pytest.mark.parametrize("stated", ["", "m/s^2"])
def test_a_unit_that_is_unknown_or_wrong_is_refused_until_it_is_given(model, way, stated):
    with pytest.raises(api.HarError, match=r"trained in m/s².*`file_units: \{acc: g\}`\.$"):
        way(model, frame(RUNNING, stated))
    assert set(way(model, frame(RUNNING, stated), file_units={"acc": "g"})) == {"run"}


@every_way
def test_a_model_with_no_unit_is_told_it_or_shows_it(unitless, way):
    with pytest.raises(api.HarError, match=r"no stated unit.*`units: \{acc: m/s²\}`"):
        way(unitless, frame(RUNNING, "g"))
    assert set(way(unitless, frame(RUNNING, "g"), units={"acc": "m/s²"})) == {"run"}
    assert set(way(unitless, frame(RUNNING), file_units={"acc": "g"})) == {"run"}


@every_way
@pytest.mark.parametrize("activity", ["sit", "walk", "run"])
def test_one_activity_in_the_models_unit_needs_no_key(unitless, way, activity):
    assert set(way(unitless, frame(recorded(activity, acc=G)[0]))) == {activity}


@pytest.mark.parametrize(("trained", "given", "unit"), [(1, 57.3, "deg/s"), (57.3, 1, "rad/s")])
def test_a_gyroscope_of_another_size_is_refused(trained, given, unit):
    with pytest.raises(api.HarError, match=f"`file_units: {{gyro: {unit}}}`"):
        fitted(gyro=trained).label(recorded("walk", gyro=given)[0])


@every_way
def test_some_seconds_of_nonsense_are_no_other_unit(unitless, way):
    signal, _ = recorded("sit", seconds=60, acc=G)
    signal[200:300, :3] *= 0.07  # as a real device reads while it starts
    signal[600:700, :3] *= 10
    assert set(way(unitless, frame(signal))[-300:]) == {"sit"}


def test_gravity_must_be_in_both_or_in_neither(model):
    without = frame(recorded(gravity=0)[0], "g")
    with pytest.raises(api.HarError, match="seem to lack gravity"):
        model.label(without)
    linear = fitted(gravity=0)
    assert set(linear.label(without[:300]).names) == {"sit"}
    with pytest.raises(api.HarError, match="seem to hold gravity"):
        linear.label(RUNNING)


def test_gravity_is_filtered_out_as_it_was_in_training(monkeypatch):
    keys, (signal, labels) = {"remove_gravity_hz": 0.3}, recorded(seconds=60)
    network = {"model": "mlp", "width": 16, "training": {"max_steps": 20}}  # feels any change
    api.save_model(api.fit(network, dataset(keys), window=WINDOW), "m")
    model = api.load_model("m")
    data = api.dataset([signal], [labels], "a", rate_hz=RATE, channels=NAMES, **keys)
    expected = model.label(data.signal).confidence
    monkeypatch.setattr("pipeline.common.scratch.BLOCK", 500)
    for found in (model.label(signal), api.predict(model, written(frame(signal)))):
        np.testing.assert_allclose(found.confidence, expected, atol=1e-3)
    with pytest.raises(api.HarError, match="seem to hold gravity"):
        api.Stream(model).feed(signal)


def test_a_model_of_an_earlier_release_opens_and_is_guarded_by_its_power(unitless):
    api.save_model(unitless, "m")
    with np.load("m/weights.npz") as stored:
        arrays = {name: stored[name] for name in stored if name != "frontend.sizes"}
    np.savez("m/weights.npz", **arrays)
    earlier = api.load_model("m")
    assert set(earlier.label(recorded("sit", acc=G)[0]).names) == {"sit"}
    with pytest.raises(api.HarError, match=r"`file_units: \{acc: g\}` and `units: \{acc: m/s²\}`"):
        earlier.label(RUNNING)
    keys = {"file_units": {"acc": "g"}, "units": {"acc": "m/s²"}}
    assert set(earlier.label(RUNNING, **keys).names) == {"run"}


def test_the_file_units_of_training_hold_for_like_files_that_state_none(model):
    reading = {"keys": {"file_units": {"acc": "g", "mag": "µT"}}, "headings": [*NAMES, "time"]}
    expected = model.label(recorded("run", acc=G)[0]).confidence
    for table in (frame(RUNNING), frame(recorded("run", acc=1000)[0], "mg")):
        found = api.predict(replace(model, reading=reading), written(table))
        np.testing.assert_allclose(found.confidence, expected, atol=1e-3)


def test_adapting_reads_files_as_those_of_training(model):
    signal, labels = recorded(seconds=5)
    frame(signal.repeat(2, 0)).assign(label=labels.repeat(2)).to_csv("r.csv", index=False)
    keys = {"file_rate_hz": 2 * RATE, "file_units": {"acc": "g"}}
    own = replace(model, reading={"keys": keys, "headings": [*NAMES, "label"]})
    found = adapt_to_file(own, Path("r.csv"), {}, {}).seconds
    assert found == pytest.approx({"sit": 5, "walk": 5, "run": 5})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file_units": {"acc": "rad/s"}}, "^file_units: acc_x: rad/s cannot be converted"),
        ({"file_units": {"ac": "g"}}, "^file_units: unknown channel 'ac'"),
        ({"units": {"acc": "g"}}, "^units: the model takes acc_x in m/s²"),
        ({"unit": {"acc": "g"}}, "^unit: unknown key"),
    ],
)
@every_way
def test_a_bad_key_is_named(model, way, keys, message):
    with pytest.raises(api.HarError, match=message):
        way(model, frame(RUNNING), **keys)


def test_the_commands_take_the_key(model):
    api.save_model(model, "models/m")
    signal, labels = recorded()
    written(frame(signal).assign(label=labels))
    for words in (["predict", "models/m", "r.csv"], ["adapt", "models/m", "r.csv", "--name=own"]):
        assert "`file_units: {acc: g}`" in str(CliRunner().invoke(build(), words).exception)
        assert not CliRunner().invoke(build(), [*words, "--set", "file_units={acc: g}"]).exception
    assert np.mean(pd.read_csv("predictions/r.labels.csv")["label"] == labels) > 0.95


@pytest.mark.parametrize("source", ["frame", "file"])
def test_adapting_converts_and_takes_columns_by_name(model, source):
    signal, labels = recorded(seconds=5)
    table = frame(signal, "g").iloc[:, ::-1]
    if source == "file":
        adapted = api.adapt(model, written(table.assign(label=labels)))
    else:
        adapted = api.adapt(model, table, labels)
    expected = api.adapt(model, recorded(seconds=5, acc=G)[0], labels)
    corrections = (own.predictor.wearer.corrections for own in (adapted, expected))
    np.testing.assert_allclose(*corrections, atol=0.01)


@pytest.mark.parametrize("way", [by_frame, by_rows])
def test_a_frames_columns_are_taken_by_name(model, way):
    table = frame(recorded(acc=G)[0])
    expected = model.label(table.to_numpy()).names.tolist()
    assert way(model, table.iloc[:, ::-1]).tolist() == expected
    assert way(model, table.assign(note="x", time=table.index / RATE)).tolist() == expected
    with pytest.raises(api.HarError, match=r"lacks acc_x\. Its columns are time, acc_y"):
        way(model, table.rename(columns={"acc_x": "time"}).assign(time=0))


def test_a_stream_takes_rows_that_name_their_values(model):
    table, stream = frame(recorded("run", seconds=3)[0], "g").iloc[:, ::-1], api.Stream(model)
    rows = [*(row for _, row in table[:30].iterrows()), *table[30:].to_dict("records")]
    parts = [*map(stream.feed, rows), stream.finish()]
    assert np.concatenate([part.names for part in parts]).tolist() == ["run"] * 60


@pytest.mark.parametrize("way", [by_frame, by_rows])
def test_a_masked_value_is_not_used(model, way):
    signal = np.ma.array(recorded("sit", acc=G)[0])
    signal[3, 1] = np.ma.masked
    with pytest.raises(api.HarError, match="Sample 3 has no finite value for 'acc_y', or a masked"):
        way(model, signal)


def test_a_frame_at_another_rate_is_refused(model):
    table = frame(recorded(acc=G)[0])
    table.index = pd.date_range("2026-03-01", periods=len(table), freq="10ms")
    with pytest.raises(api.HarError, match="times that give 100 Hz, and 20 Hz was expected"):
        model.label(table)
