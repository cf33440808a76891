"""An ensemble of unlike members gives the plain mean of theirs, however it is used."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.common import code_graph, scratch
from pipeline.decoders.catalog import parse_decoder
from pipeline.decoders.counting import counted_context
from pipeline.experiments.store import Store
from pipeline.inference.export import export_onnx
from pipeline.inference.labeller import Labeller
from pipeline.tracking.connection import Connection, import_mlflow
from pipeline.tracking.record import record_model
from pipeline.training.ensemble import ensemble_of
from tests.support import generated
from tests.support.methods import TINY
from tests.support.running import run
from tests.support.services import MlflowServer

NAMES = [channel.name for channel in generated.CHANNELS]
STRANGER = next(generated.recordings(noise=2, seed=1, bout=53))
SIGNAL = STRANGER.signal[:631]
LONGEST = 45
PLUG_IN = """
import numpy as np
from pipeline.models.base import Estimator, softmax

class Level(Estimator):
    def fit(self, inputs, labels, shape, seed):
        return {"levels": np.array([inputs[labels == n].mean() for n in range(shape.classes)])}

    def probabilities(self, state, inputs):
        return softmax(-3 * np.abs(inputs.mean((1, 2))[:, None] - state["levels"]))
"""
METHODS = [
    TINY["mlp"] | {"window": {"length": 24, "step": 7}, "features": "spectrum"},
    TINY["fcn"] | {"window": generated.WINDOW},  # dense, on 40 samples at every 20
    TINY["forest"] | {"window": {"length": LONGEST, "step": LONGEST}, "scaling": "none"},
    TINY["sklearn"] | {"window": {"length": 10, "step": 3}, "scaling": "min_max"},
    {"model": "levels.py:Level", "window": {"length": 17, "step": 11}},
]


def dataset(**keys):
    parts = list(generated.recordings(noise=2, subjects=2))
    labels = [np.array(part.classes)[part.labels] for part in parts]
    return api.dataset([p.signal for p in parts], labels, "ab", rate_hz=20, channels=NAMES, **keys)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    data = dataset()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("project"))
        patch.setattr(sys, "path", list(sys.path))
        patch.setattr(code_graph, "_project_roots", [])
        patch.setattr(code_graph, "_added", [])
        Path("levels.py").write_text(PLUG_IN)
        members = [api.fit(method, data) for method in METHODS]
        ensemble = ensemble_of(member.predictor for member in members)
        context = counted_context([data.labels], 3, 20, 1)
        decoder = parse_decoder({"decoder": "average"})
        yield Labeller(ensemble, decoder, context, fitted_on=members[0].fitted_on)


def decoding(model, decoder):
    return replace(model, decoder=parse_decoder({"decoder": decoder}))


def oracle(model, signal):
    means = []
    for member in model.predictor.members:
        length, step = member.windowing.length, member.windowing.step
        padded = np.pad(signal, ((0, max(0, length - len(signal))), (0, 0)), "symmetric")
        total, count = np.zeros((len(padded), 3)), np.zeros((len(padded), 1))
        for start in {*range(0, len(padded) - length, step), len(padded) - length}:
            rows = slice(start, start + length)
            total[rows] += member.batch_probabilities(padded[None, rows].copy())[0]
            count[rows] += 1
        means.append((total / count)[: len(signal)])
    return np.mean(means, axis=0)


@pytest.mark.parametrize("samples", [12, 30, LONGEST, len(SIGNAL)])
def test_it_gives_the_mean_of_its_members(model, samples):
    expected = oracle(model, signal := SIGNAL[:samples])
    np.testing.assert_allclose(model.predict_proba(signal), expected, atol=1e-5)
    assert model.predict(signal).tolist() == model.classes_[expected.argmax(1)].tolist()
    np.testing.assert_allclose(model.label(signal).confidence, expected.max(1), atol=1e-5)


def test_a_long_recording_is_labelled_in_blocks_as_it_would_be_whole(model, monkeypatch):
    expected, lengths = oracle(model, SIGNAL), []
    monkeypatch.setattr(scratch, "BLOCK", 101)
    monkeypatch.setattr("pipeline.decoders.blocks.MARGIN_SECONDS", 0)
    evidence = (kind := type(model.predictor.members[0])).evidence
    monkeypatch.setattr(kind, "evidence", lambda m, s: lengths.append(len(s)) or evidence(m, s))
    np.testing.assert_allclose(model.predict_proba(SIGNAL), expected, atol=1e-5)
    np.testing.assert_allclose(model.label(SIGNAL).confidence, expected.max(1), atol=1e-5)
    assert max(lengths) < 101 + 5 * LONGEST < len(SIGNAL)


def streamed(stream, signal, seed):
    cuts = np.cumsum(np.random.default_rng(seed).integers(0, 30, len(signal)))
    parts, fed = [], 0
    for chunk in np.split(signal, cuts[cuts < len(signal)]):
        parts.append(stream.feed(chunk))
        fed += len(chunk)
        assert sum(len(part.codes) for part in parts) == max(0, fed - stream.delay)
    return [np.concatenate(part) for part in list(zip(*parts, stream.finish(), strict=True))[:2]]


@pytest.mark.parametrize(("decoder", "reach"), [("average", 0), ("smooth", 40), ("duration", 600)])
@pytest.mark.parametrize("samples", [30, len(SIGNAL)])
def test_a_stream_waits_for_the_longest_window_and_equals_the_batch(model, decoder, reach, samples):
    model, signal = decoding(model, decoder), SIGNAL[:samples]
    stream = api.Stream(model)
    assert stream.delay == LONGEST + reach
    (codes, confidence), whole = streamed(stream, signal, reach), model.label(signal)
    assert codes.tolist() == whole.codes.tolist()
    np.testing.assert_allclose(confidence, whole.confidence, atol=1e-5)


def test_a_hurried_stream_labels_as_if_the_recording_had_ended(model):
    stream = api.Stream(model, max_delay=1)
    assert (stream.delay, stream.hop) == (20, 5)
    _, confidence = streamed(stream, SIGNAL[:150], 0)
    for received in range(20, 150, 5):
        due, expected = (
            slice(max(0, received - 21), received - 16),
            oracle(model, SIGNAL[:received]),
        )
        np.testing.assert_allclose(confidence[due], expected[due].max(1), atol=1e-5)


@pytest.fixture
def saved(model, tmp_path):
    api.save_model(decoding(model, "duration"), tmp_path / "model")
    return tmp_path / "model"


def test_it_is_saved_whole_and_labels_a_file(model, saved, tmp_path):
    api.save_model(api.load_model(saved), tmp_path / "again")
    shutil.rmtree(saved)
    loaded, expected = api.load_model(tmp_path / "again"), decoding(model, "duration").label(SIGNAL)
    assert "an ensemble of 5, decoder duration" in repr(loaded)
    assert loaded.fitted_on == model.fitted_on != ""
    np.testing.assert_allclose(loaded.predict_proba(SIGNAL), oracle(model, SIGNAL), atol=1e-5)
    frame = pd.DataFrame(SIGNAL, columns=NAMES).assign(time=np.arange(len(SIGNAL)) / 20)
    frame.to_csv(tmp_path / "day.csv", index=False)
    assert api.predict(loaded, tmp_path / "day.csv").codes.tolist() == expected.codes.tolist()


def test_a_member_whose_code_has_changed_is_refused(saved):
    (saved / "members/4/code/levels.py").write_text(PLUG_IN.replace("-3", "3"))
    with pytest.raises(api.HarError, match="gives other answers than the model that was fitted"):
        api.load_model(saved)


@pytest.mark.parametrize("lost", ["members", "members/4", "members/1/weights.npz"])
def test_a_lost_member_is_refused(saved, lost):
    (saved / lost).rename(saved.parent / "elsewhere")
    with pytest.raises(api.HarError, match=r"members.*Copy the model's folder again"):
        api.load_model(saved)


@pytest.fixture
def server(tmp_path):
    (tmp_path / "server").mkdir()
    server = MlflowServer(tmp_path / "server")
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.mark.slow
def test_from_a_shared_mlflow_a_members_code_needs_trust(
    model, saved, server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri)
    held_out = run(
        generated.study({"m": generated.NEIGHBOUR}), generated.windowed(), tmp_path / "s"
    )
    store, decoder = Store(tmp_path / "s").cells, {"decoder": "average"}
    version = record_model(Connection(tmp_path), store, "key", "m", held_out, decoder, {}, 0, saved)
    with pytest.raises(api.HarError, match=r"does not have: levels\.py\. If you trust"):
        api.load_model(address := f"models:/m/{version}")
    expected = model.predict(SIGNAL).tolist()
    assert api.load_model(address, trust_code=True).predict(SIGNAL).tolist() == expected
    served = import_mlflow().pyfunc.load_model(address)
    assert (
        served.predict(pd.DataFrame(SIGNAL, columns=NAMES, dtype=float)).label.tolist() == expected
    )


def test_each_member_adapts_to_a_wearer(model, tmp_path):
    pair = replace(model, predictor=ensemble_of(model.predictor.members[::4]))
    swapped = np.array(["Null", "run", "walk"])[STRANGER.labels]
    api.save_model(api.adapt(pair, STRANGER.signal, swapped), tmp_path / "ann")
    own = api.load_model(tmp_path / "ann")
    assert all(member.wearer for member in own.predictor.members)
    before, after = ((m.predict(STRANGER.signal) == swapped).mean() for m in (pair, own))
    assert after > before + 0.2


def test_what_it_cannot_do_is_refused(model, saved, tmp_path):
    with pytest.raises(api.HarError, match="An ensemble does not export"):
        export_onnx(model, tmp_path / "m.onnx")
    with pytest.raises(api.HarError, match=r"init_from: that is an ensemble.* members/0"):
        api.fit(METHODS[0] | {"init_from": saved}, dataset())
    with pytest.raises(api.HarError, match=r"would be tested here \(a, b\)"):
        api.evaluate({"m": METHODS[0] | {"init_from": saved / "members/0"}}, dataset())
    first = model.predictor.members[0]
    other = replace(first, description=first.description.model_copy(update={"rate_hz": 10}))
    for members in ([], [first, other]):
        with pytest.raises(api.HarError, match="An ensemble needs members"):
            ensemble_of(members)
