import io
import json
import tracemalloc

import numpy as np
import pytest
import torch

from pipeline.experiments.cell import Cell, run_cell
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.examples import training_examples, validation_examples
from pipeline.training.fit import fit
from pipeline.training.loop import Diverged, Observer, validation_point
from tests.support import generated
from tests.support.methods import TINY

DATA = generated.windowed(generated.recordings(noise=2))
FOLD = unseen_subject(DATA, Splitting())[0]
TRAIN, VALIDATION = DATA.windows(FOLD.train), DATA.windows(FOLD.validation)


def fitted(observer=None, **changes):
    method = generated.method(generated.TINY_CNN, **changes)
    return fit(method, DATA.manifest.description, TRAIN, VALIDATION, 0, observer)


def test_scaling_is_fitted_on_training_windows_alone():
    frontend = fitted(training={"max_steps": 1}).predictor.frontend
    samples = TRAIN.gather(slice(None)).reshape(-1, 6)
    np.testing.assert_allclose(frontend.offset[0], samples.mean(0), rtol=1e-4)
    np.testing.assert_allclose(frontend.scale[0], samples.std(0), rtol=1e-4)


@pytest.mark.parametrize("keep", ["best", "last"])
def test_the_best_or_the_last_weights_are_kept(keep):
    unsteady = {"checks": 30, "learning_rate": 0.1, "schedule": "constant", "precision": "float32"}
    result = fitted(training=unsteady | {"keep": keep})
    scores = [point["validation_macro_f"] for point in result.facts.curve]
    assert scores[-1] < max(scores)
    assert result.validation_macro_f == {"best": max(scores), "last": scores[-1]}[keep]
    examples = validation_examples(result.predictor.method, VALIDATION)
    kept = validation_point(result.predictor, examples)
    assert kept["validation_macro_f"] == result.validation_macro_f


@pytest.mark.parametrize("name", ["ha_cnn", "dilated"])
def test_resuming_from_a_saved_check_ends_exactly_as_an_unbroken_run(name):
    method, saved = generated.method(TINY[name], training={"max_steps": 12, "checks": 3}), []

    def save(point, state):
        if state is not None:
            saved.append(io.BytesIO())
            torch.save(state(), saved[-1])

    sides = (method, DATA.manifest.description, TRAIN, VALIDATION, 0)
    whole = fit(*sides, Observer(save))
    resumed = fit(*sides, Observer(resume_from=torch.load(io.BytesIO(saved[0].getvalue()))))
    assert resumed.facts.curve == whole.facts.curve
    torch.testing.assert_close(
        resumed.predictor.core.state_dict(), whole.predictor.core.state_dict(), rtol=0, atol=0
    )


def test_the_fit_records_each_layer_s_falling_reconstruction_error():
    method = generated.method(TINY["dbn"], pretraining_steps=200, training={"max_steps": 1})
    points = json.loads(run_cell(Cell(method, FOLD, 0), DATA)["cell.json"])["pretraining"]
    for layer in (1, 2):
        errors = {p["step"]: p["reconstruction_error"] for p in points if p["layer"] == layer}
        assert list(errors) == list(range(0, 201, 50))
        assert errors[200] < errors[100] < errors[0]


def test_divergence_names_the_learning_rate():
    with pytest.raises(Diverged, match="learning_rate"):
        fitted(training={"optimiser": "sgd", "learning_rate": 1e30})


@pytest.mark.slow
def test_training_holds_far_less_than_its_overlapping_windows():
    parts = generated.recordings(subjects=3, bout=8000)
    data = generated.windowed(parts, {"length": 200, "step": 1})
    fold = unseen_subject(data, Splitting())[0]
    method = generated.method(generated.TINY_CNN, window={"length": 200, "step": 1})
    fitted(training={"max_steps": 1})  # so that first imports are not counted
    tracemalloc.start()
    try:
        fit(
            method,
            data.manifest.description,
            data.windows(fold.train),
            data.windows(fold.validation),
            0,
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < data.signal.nbytes  # so, with the signal itself, under twice its size


def test_short_clips_all_train_a_dense_method():
    clips = [
        generated.Recording(
            f"r{n}", "1", np.zeros((n, 6)), np.zeros(n, np.int16), generated.CLASSES
        )
        for n in range(40, 60)
    ]
    data = generated.windowed(clips)
    method = generated.method({"model": "dilated", "subsequence": 120})
    windows = training_examples(method, data.windows(data.recording_spans), 20).windows
    assert len(set(np.searchsorted(data.recording_spans[:, 0], windows.starts, "right"))) == 20


@pytest.mark.parametrize("clip", [100, 101, 130, 198, 199, 400])
def test_a_class_in_short_clips_is_drawn_about_as_often_as_one_in_a_long_recording(clip):
    def recording(name, samples, label):
        labels = np.full(samples, label, np.int16)
        return generated.Recording(name, "1", np.zeros((samples, 6)), labels, generated.CLASSES)

    clips = [recording(f"clip{n}", clip, 1) for n in range(20)]
    data = generated.windowed([*clips[:10], recording("long", 20 * clip, 0), *clips[10:]])
    method = generated.method({"model": "dilated", "subsequence": 100})
    windows = training_examples(method, data.windows(data.recording_spans[::-1]), 20).windows
    in_long, in_clips = np.bincount(windows.labels)
    assert 0.5 < in_clips / in_long < 1.1
    last = windows.starts + windows.length - 1
    assert (data.recording_at(windows.starts) == data.recording_at(last)).all()
