"""A fitted model's scikit-learn methods, and built-in methods by name."""

import numpy as np
import pytest

from pipeline import api
from pipeline.common import scratch
from pipeline.experiments.definition import StudySettings, written_out
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.models.catalog import METHODS
from pipeline.models.classical import Forest
from tests.support.generated import WINDOW

SMALL = {"trees": {"frames": 300, "trees": 4}, "perceptron": {"frames": 300, "steps": 5}}


@pytest.fixture(scope="module")
def forest(data):
    return api.fit("forest", data, window=WINDOW, features="mean", trees=5)


@pytest.fixture(scope="module")
def recommended(data):
    return api.fit("recommended", data, **SMALL)


@pytest.mark.parametrize("name", ["forest", "recommended"])
@pytest.mark.parametrize("samples", [0, 3, 701])
def test_a_model_gives_a_row_for_each_sample(name, samples, data, request):
    model, signal = request.getfixturevalue(name), data.signal[:samples]
    labels, probabilities = model.label(signal), model.predict_proba(signal)
    assert list(model.classes_) == list(data.description.classes)
    assert list(model.predict(signal)) == list(labels.names)
    assert probabilities.shape == (samples, len(model.classes_))
    np.testing.assert_allclose(probabilities.sum(1), 1, atol=1e-4)
    chosen = probabilities[np.arange(samples), labels.codes]
    np.testing.assert_allclose(chosen, labels.confidence, atol=1e-5)
    assert len(repr(model)) < 100


def test_probabilities_do_not_depend_on_where_a_long_recording_is_cut(forest, data, monkeypatch):
    whole = forest.predict_proba(data.signal[:2001])
    monkeypatch.setattr(scratch, "BLOCK", 100)
    np.testing.assert_allclose(forest.predict_proba(data.signal[:2001]), whole, atol=1e-6)


def test_a_built_in_method_brings_its_window_and_decoder(recommended, data):
    by_hand = {"model": "blend", "network": None, **SMALL}
    same = api.fit(by_hand, data, window={"length": "1s", "step": "0.25s"}, decoder="duration")
    assert recommended.decoder == same.decoder
    assert recommended.predictor.method.settings() == same.predictor.method.settings()
    with pytest.raises(api.HarError, match="window: this is required"):
        api.fit("forest", data)
    with pytest.raises(api.HarError, match="unknown model 'recomended'"):
        api.fit("recomended", data)


def test_it_keeps_them_among_a_studys_other_methods():
    methods = {"ours": {"model": "recommended"}, "forest": {"model": "forest"}}
    shared = {"decoders": ["vote"], "defaults": {"features": "mean", "scaling": "min_max"}}
    study = StudySettings(window="w", protocols=["unseen_subject"], methods=methods, **shared)
    found = {name: settings for _, name, settings in written_out(study)}
    assert found["ours"] == METHODS["recommended"] | {"decoders": ["duration", "vote"]}
    assert found["forest"] == {"model": "forest", **shared["defaults"]}
    sweep = SweepSettings(window="w", method={"model": "recommended"}, space={"pool": ["mean"]})
    assert (sweep.decoder, sweep.method["model"]) == ("duration", "blend")


def test_it_is_scored_with_no_window(data):
    scores = api.evaluate({"ours": {"model": "recommended", **SMALL}}, data, folds=2, max_folds=1)
    assert set(scores.decoder) == {"duration"}


def test_forest_is_scikit_learns_extra_trees_with_their_settings():
    from sklearn.ensemble import ExtraTreesClassifier

    assert Forest().model_dump() == {"trees": 100}  # as stored results and plans have it
    for settings in ({}, {"max_depth": 3, "max_features": 0.5, "class_weight": "balanced"}):
        expected = ExtraTreesClassifier(random_state=7, **settings).get_params()
        assert Forest(**settings).classifier(7).get_params() == expected
        assert Forest(**settings).model_dump() == {"trees": 100, **settings}
