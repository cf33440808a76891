"""A deployed model, adapted to a wearer whose walk looks like everyone else's run."""

import numpy as np
import onnxruntime
import pytest
from typer.testing import CliRunner

from pipeline import api
from pipeline.datasets.base import Recording
from stages.cli import build
from tests.support import generated, lab
from tests.support.methods import TINY

CLASSES = np.array(generated.CLASSES)
SWAPPED = np.array([0, 2, 1])


def wearer(bout, seed):
    labels = np.repeat([0, 1, 2], bout).astype(np.int16)
    signal = generated.signal_for(SWAPPED[labels], np.random.default_rng(seed))
    return Recording("w", "w", signal, labels, generated.CLASSES)


SHOWN, LATER = wearer(5 * generated.RATE, 0), wearer(400, 1)


def general(name):
    parts = list(generated.recordings(repetitions=2))
    columns = ([p.signal for p in parts], [CLASSES[p.labels] for p in parts], range(len(parts)))
    channels = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
    data = api.dataset(*columns, rate_hz=generated.RATE, channels=channels)
    return api.fit(TINY[name], data, window=generated.WINDOW)


def accuracy(model):
    return np.mean(model.label(LATER.signal).names == CLASSES[LATER.labels])


@pytest.fixture(scope="module")
def model():
    return general("forest")


@pytest.mark.parametrize("name", ["forest", "mlp", "scale_perceptron"])
def test_any_method_adapts_and_then_saves_and_streams(name, tmp_path):
    before = general(name)
    after = api.adapt(before, SHOWN.signal, CLASSES[SHOWN.labels])
    assert accuracy(before) < 0.4
    assert accuracy(after) > 0.9
    api.save_model(after, tmp_path / "own")
    stream = api.Stream(api.load_model(tmp_path / "own"))
    parts = [*map(stream.feed, np.split(LATER.signal, 6)), stream.finish()]
    streamed = np.concatenate([part.codes for part in parts])
    assert np.mean(streamed == after.label(LATER.signal).codes) > 0.995


def test_a_class_that_was_not_shown_keeps_its_probability(model):
    shown = SHOWN.labels > 0
    after = api.adapt(model, SHOWN.signal[shown], CLASSES[SHOWN.labels[shown]])
    null = model.description.classes.index("Null")
    kept = (own.predictor.evidence(LATER.signal).probabilities[:, null] for own in (model, after))
    np.testing.assert_allclose(*kept, atol=1e-6)


@pytest.mark.slow
def test_an_adapted_model_exports(tmp_path):
    after = api.adapt(general("mlp"), SHOWN.signal, CLASSES[SHOWN.labels])
    api.export(after, tmp_path / "model.onnx")
    windows = LATER.signal.reshape(-1, generated.WINDOW["length"], 6)
    (found,) = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, {"windows": windows})
    np.testing.assert_allclose(found, after.predictor.batch_probabilities(windows), atol=0.01)


def test_the_command_saves_a_copy_for_the_wearers_file(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    api.save_model(model, "models/wrist")
    lab.write_recording(tmp_path / "ann.csv", SHOWN)
    result = CliRunner().invoke(build(), ["adapt", "wrist", "ann.csv"])
    assert "walk 5 s" in result.output
    assert accuracy(api.load_model("wrist-ann")) > 0.9 > accuracy(api.load_model("wrist"))


def test_a_wearers_folder_need_not_say_which_part_of_a_path_is_the_person(model, tmp_path):
    for number in (1, 2):
        lab.write_recording(tmp_path / "ann" / f"{number}.csv", wearer(100, number))
        lab.write_recording(tmp_path / "grass" / f"{number}.csv", wearer(100, 2 + number))
    assert accuracy(api.adapt(model, tmp_path)) > 0.9


def test_labels_that_the_model_lacks_are_refused_with_its_own(model):
    with pytest.raises(api.HarError, match=r"labels walk of the model's classes.*Null"):
        api.adapt(model, SHOWN.signal, np.array(["swim", "walk", "row"])[SHOWN.labels])
