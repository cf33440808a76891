import importlib
import inspect
import json

import numpy as np
import pytest
import skops.io
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_files
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from pipeline.common.errors import HarError
from pipeline.experiments.cell import Cell, run_cell
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.estimators import TRUSTED, load_estimator
from pipeline.training.loading import load_predictor
from tests.support import generated
from tests.support.methods import TINY


def test_only_classes_are_trusted():
    for module, _, name in (kind.rpartition(".") for kind in TRUSTED):
        assert inspect.isclass(getattr(importlib.import_module(module), name))


@pytest.mark.parametrize(
    "classifier",
    [
        CalibratedClassifierCV(LinearSVC(), cv=2),
        GradientBoostingClassifier(n_estimators=2),
        HistGradientBoostingClassifier(max_iter=2),
        GaussianProcessClassifier(),
        GridSearchCV(GaussianNB(), {"var_smoothing": [1e-9]}, cv=2),
        GridSearchCV(GaussianNB(), {"var_smoothing": [1e-9]}, cv=2, scoring="f1_macro"),
        make_pipeline(SelectKBest(k=2), GaussianNB()),
        make_pipeline(StandardScaler(), KNeighborsClassifier()),
    ],
    ids=lambda classifier: type(classifier).__name__,
)
def test_a_plug_ins_ordinary_classifier_opens(classifier, tmp_path):
    inputs = np.random.default_rng(0).random((30, 3))
    skops.io.dump(classifier.fit(inputs, np.arange(30) % 3), tmp_path / "e")
    opened = load_estimator(tmp_path / "e", "")
    np.testing.assert_array_equal(opened.predict_proba(inputs), classifier.predict_proba(inputs))


@pytest.mark.parametrize("held", [np.load, load_files, np.memmap])
def test_the_rest_of_numpy_and_scikit_learn_is_refused(held, tmp_path):
    skops.io.dump(FunctionTransformer(held), tmp_path / "e")
    with pytest.raises(HarError, match=rf"{held.__name__}, which is not safe"):
        load_estimator(tmp_path / "e", "")


def with_nodes(tree, field, value):
    state = tree.tree_.__getstate__()
    state["nodes"] = state["nodes"].copy()
    state["nodes"][field][0] = value
    tree.tree_.__setstate__(state)


@pytest.mark.parametrize(
    ("classifier", "damage"),
    [
        (DecisionTreeClassifier(), lambda own: with_nodes(own, "left_child", 10**6)),
        (DecisionTreeClassifier(), lambda own: with_nodes(own, "right_child", 0)),
        (DecisionTreeClassifier(), lambda own: setattr(own, "n_features_in_", 1)),
        (
            make_pipeline(ExtraTreesClassifier(2)),
            lambda own: with_nodes(own[0].estimators_[1], "feature", 3),
        ),
        (
            GradientBoostingClassifier(n_estimators=2),
            lambda own: with_nodes(own.estimators_[1, 2], "feature", -5),
        ),
        (
            HistGradientBoostingClassifier(max_iter=2, min_samples_leaf=2),
            lambda own: own._predictors[1][0].nodes["right"].put(0, 10**6),
        ),
        (KNeighborsClassifier(), lambda own: own._tree.get_arrays()[1].put(0, 10**6)),
    ],
    ids=["child", "loop", "width", "feature", "boosted", "histogram", "neighbours"],
)
def test_a_tree_that_points_outside_itself_is_refused(classifier, damage):
    classifier.fit(np.random.default_rng(0).random((30, 3)), np.arange(30) % 3)
    load_estimator(skops.io.dumps(classifier))
    damage(classifier)
    with pytest.raises(HarError, match="points outside itself"):
        load_estimator(skops.io.dumps(classifier))


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "e").write_text("not a zip")
    with pytest.raises(HarError, match=r"e is missing or damaged.*Copy it"):
        load_estimator(tmp_path / "e", "Copy it.")


def test_a_tiny_har_saved_without_a_layout_keeps_the_one_it_had(tmp_path):
    data = generated.windowed()
    method = generated.method(TINY["tiny_har"], layout="transformer", training={"max_steps": 2})
    files = run_cell(Cell(method, unseen_subject(data, Splitting())[0], 0), data)
    facts = json.loads(files["model/model.json"])
    (tmp_path / "weights.npz").write_bytes(files["model/weights.npz"])
    del facts["method"]["layout"]
    (tmp_path / "model.json").write_text(json.dumps(facts))
    assert load_predictor(tmp_path)[0].method == method
    facts["method"]["layout"] = "authors"
    (tmp_path / "model.json").write_text(json.dumps(facts))
    with pytest.raises(HarError, match=r"weights\.npz does not fit model\.json"):
        load_predictor(tmp_path)
