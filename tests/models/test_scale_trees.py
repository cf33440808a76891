from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.ensemble import ExtraTreesClassifier

from pipeline.datasets.base import Channel, axes
from pipeline.experiments.cell import Cell
from pipeline.models.base import Shape
from pipeline.nn.forest import FIRST_LEVELS, ArrayForest
from pipeline.nn.scales import Scales
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.parsing import parse_method
from tests.support import generated, running
from tests.support.methods import TINY

ODD = (Channel(name="pressure", modality="baro"), *axes("gyro", "shin", "", "xy"))


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(0)
    rows, labels = rng.normal(size=(400, 5)).astype(np.float32), rng.choice([0, 1, 3], 400)
    fitted = ExtraTreesClassifier(7, min_samples_leaf=3, random_state=0).fit(rows, labels)
    forest = ArrayForest(5, 4)
    forest.load_trees(fitted.estimators_, fitted.classes_)
    return forest, fitted, rows


def test_both_walks_agree_with_scikit_learn(planted, monkeypatch):
    monkeypatch.setattr("pipeline.nn.forest.WALKS_AT_ONCE", 1000)
    forest, fitted, rows = planted
    assert forest.depth > FIRST_LEVELS
    root = fitted.estimators_[0].tree_
    rows = rows.copy()
    rows[:50, root.feature[0]] = root.threshold[0]
    inputs = torch.from_numpy(rows)
    assert torch.equal(forest.walk(inputs), forest.quick_walk(inputs))
    expected = np.insert(fitted.predict_proba(rows), 2, 0, axis=1)
    np.testing.assert_allclose(forest(inputs), expected, atol=0.002)
    too_wide_to_pack = ArrayForest(2**30, 4)
    too_wide_to_pack.load_state_dict(forest.state_dict())
    assert torch.equal(too_wide_to_pack(inputs), forest(inputs))


@pytest.mark.parametrize(
    ("name", "value"),
    [("child", -3), ("child", 10**6), ("feature", 5), ("roots", 10**6), ("threshold", np.inf)],
)
def test_damaged_trees_are_refused(planted, name, value):
    state = {key: array.clone() for key, array in planted[0].state_dict().items()}
    state[name][1] = value
    with pytest.raises(ValueError, match="not well formed"):
        ArrayForest(5, 4).load_state_dict(state)


def features(signal, channels=generated.CHANNELS, rate=20, relations=True):
    scales = Scales(Shape(0, channels, 2, rate), 3, relations)
    windows = torch.from_numpy(signal[None]).float()
    scales.standardise(windows)
    return scales, scales(windows)[0].numpy()


def test_the_longest_span_agrees_with_numpy():
    signal = np.random.default_rng(0).normal(size=(400, 3)).cumsum(0)
    scales, found = features(signal, axes("mag", "hip", ""), relations=False)
    span = ((signal - signal.mean(0)) / signal.std(0))[(50 - 13) * 4 : (50 + 14) * 4]
    longest = found[50, -(4 * (9 + scales.bands.size) + 3) :]
    each = longest[:36].reshape(9, 4)[[0, 1, 6, 7], :3]
    expected = [span.mean(0), np.log(span.var(0)), span.max(0), span.min(0)]
    np.testing.assert_allclose(each, expected, atol=1e-3)
    np.testing.assert_allclose(longest[36:39], np.corrcoef(span.T)[[2, 0, 1], [0, 1, 2]], atol=1e-3)


def test_features_reach_under_seven_seconds_and_know_no_unit():
    signal = np.random.default_rng(0).normal(size=(800, 6)) + 1
    scales, found = features(signal)
    changed = torch.from_numpy(signal[None]).float()
    changed[:, : 400 - 140], changed[:, 400 + 140 :] = 50, -50
    np.testing.assert_allclose(scales(changed)[0, 100], found[100], atol=1e-5)
    np.testing.assert_allclose(features(signal * 1000)[1], found, atol=0.01)


@pytest.mark.parametrize("rate", [1, 12.5, 400])
@pytest.mark.parametrize("channels", [ODD, ODD[:1], generated.CHANNELS])
def test_any_sensors_give_finite_features_worn_or_not(channels, rate):
    signal = np.random.default_rng(0).normal(1e5, 1, (501, len(channels)))
    signal[100:300], signal[400], signal[:, -1] = 0, 1e12, 0
    scales, found = features(signal, channels, rate)
    assert found.shape == (-(-501 // scales.stride), scales.size)
    assert np.isfinite(found).all()


def labels_of(data, model="scale_trees", **changes):
    settings = TINY[model] | {"window": generated.WINDOW, "frames": 3000, **changes}
    fold = unseen_subject(data, Splitting())[0]
    cell = Cell(parse_method(settings, data.manifest.description), fold, 0)
    span = slice(*fold.test[0])
    evidence = running.fitted(cell, data).predictor.evidence(data.signal[span])
    return evidence.probabilities.argmax(1), span


@pytest.mark.slow
@pytest.mark.parametrize("model", ["scale_trees", "scale_perceptron"])
def test_it_sees_through_noisy_labels_and_unworn_stretches(model):
    data, rng = generated.windowed(), np.random.default_rng(0)
    signal, labels = data.signal.copy(), data.labels.copy().reshape(-1, 12)
    labels[rng.random(len(labels)) < 0.25] = 1
    for start in data.recording_spans[:, 0]:
        signal[start : start + 240], labels[start // 12 :][:20] = 0, -1
    found, span = labels_of(replace(data, signal=signal, labels=labels.ravel()), model)
    assert (found == data.labels[span])[240:].mean() > 0.85


@pytest.mark.slow
def test_it_does_not_learn_a_script():
    """Two activities look alike, and only what came before them could tell them apart."""
    rng, script = np.random.default_rng(0), np.tile(np.repeat(np.int16([0, 1, 2, 3]), 30), 12)
    looks = np.where(script == 3, 1, script)
    parts = [
        replace(r, signal=generated.signal_for(looks, rng), labels=script, classes=tuple("abcd"))
        for r in generated.recordings()
    ]
    data, right = generated.windowed(parts, null_class=None), {}
    for reorder in (True, False):
        found, _ = labels_of(data, reorder=reorder, test_subsequence=200, frames=1500)
        right[reorder] = (found == script)[looks == 1].mean()
    assert right[True] < 0.7 < 0.85 < right[False]
