"""Any scikit-learn classifier or pipeline as a model."""

import functools
import importlib
import sys

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, VotingClassifier
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from pipeline import api
from pipeline.inference.labeller import brought_code
from pipeline.models import scikit_learn
from pipeline.models.base.estimator import classifier_probabilities
from pipeline.training.parsing import parse_model
from tests.support.generated import WINDOW

USUAL = {"window": WINDOW, "features": "mean_variance"}
CLASSIFIERS = {
    "probabilities": GaussianNB(),
    "margins": make_pipeline(StandardScaler(), SVC()),
    "margins of pairs": SVC(decision_function_shape="ovo"),
    "labels alone": VotingClassifier([("a", RidgeClassifier()), ("b", GaussianNB())]),
    "a search": GridSearchCV(RidgeClassifier(), {"alpha": [1, 2]}, cv=2),
}


def identity(model, **keys):
    return parse_model({"model": model, **keys})[1].model_dump()


def after(function):
    return make_pipeline(FunctionTransformer(function), RidgeClassifier())


@pytest.mark.parametrize("classes", [2, 3, 4])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_the_likeliest_class_is_the_one_that_it_predicts(name, classes):
    labels = np.arange(60) % classes
    rows = np.random.default_rng(0).normal(labels[:, None], 0.1, (60, 2))
    fitted = parse_model({"model": CLASSIFIERS[name]})[1].fit(rows, labels, None, 0)
    probabilities = classifier_probabilities(fitted, rows)
    np.testing.assert_allclose(probabilities.sum(1), 1)
    np.testing.assert_array_equal(probabilities.argmax(1), fitted.predict(rows))


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_it_is_fitted_saved_and_loaded(name, data, tmp_path):
    model, signal = api.fit(CLASSIFIERS[name], data, **USUAL), data.signal[:2000]
    assert not hasattr(CLASSIFIERS[name], "classes_")  # the user's own is left unfitted
    assert (model.predict(signal) == model.classes_[data.labels[:2000]]).mean() > 0.6  # chance: 1/3
    api.save_model(model, tmp_path / "saved")
    loaded = api.load_model(tmp_path / "saved")
    np.testing.assert_array_equal(loaded.predict_proba(signal), model.predict_proba(signal))
    assert brought_code(tmp_path / "saved") == []
    assert type(CLASSIFIERS[name]).__name__ in repr(loaded)


def test_it_scores_as_the_built_in_model_of_the_same_classifier(data):
    methods = {
        "built_in": {"model": "forest", "trees": 3},
        "object": ExtraTreesClassifier(3),
        "path": {"model": "sklearn.ensemble.ExtraTreesClassifier", "n_estimators": 3},
    }
    scores = api.evaluate(methods, data, folds=2, seeds=[0, 1], **USUAL)
    built_in, *others = (list(scores.value[scores.method == name]) for name in methods)
    assert others == [built_in, built_in]


def test_its_key_follows_all_that_it_holds():
    def scaled(by):
        return functools.wraps(np.abs)(lambda rows: rows * by)

    assert identity(SVC(C=2)) == identity("sklearn.svm.SVC", C=2)
    assert identity(after(np.abs)) == identity(after(np.abs))
    long, other = np.zeros(5000), np.zeros(5000)
    other[2500] = 1  # which no repr shows
    with_lambda = parse_model({"model": after(lambda rows: rows)})[1]
    different = [
        *map(identity, (SVC(), SVC(C=2), GaussianNB(priors=long), GaussianNB(priors=other))),
        *(identity(after(function)) for function in (np.abs, np.sqrt, scaled(1), scaled(2))),
        identity(with_lambda, functiontransformer__func=lambda rows: rows + 1),
        identity(with_lambda, functiontransformer__func=lambda rows: rows + 2),
    ]
    assert len({str((each["digest"], each.get("code"))) for each in different}) == len(different)


def test_a_function_of_the_users_is_hashed_needs_consent_and_must_not_change(
    data, tmp_path, monkeypatch
):
    def written(body):
        (tmp_path / "my_steps.py").write_text(f"def step(rows):\n    return {body}\n")
        monkeypatch.delitem(sys.modules, "my_steps", raising=False)
        importlib.invalidate_caches()
        return after(importlib.import_module("my_steps").step)

    monkeypatch.syspath_prepend(tmp_path)
    before = identity(first := written("rows"))
    api.save_model(api.fit(first, data, **USUAL), tmp_path / "saved")
    assert brought_code(tmp_path / "saved") == [("my_steps:step", None)]
    api.load_model(tmp_path / "saved")
    assert identity(written("-rows[:, ::-1]")) != before
    with pytest.raises(api.HarError, match="gives other answers"):
        api.load_model(tmp_path / "saved")


def test_a_saved_file_may_hold_only_what_its_settings_name(data, tmp_path):
    import skops.io

    api.save_model(api.fit(RidgeClassifier(), data, **USUAL), tmp_path / "saved")
    skops.io.dump(after(scikit_learn.import_object), tmp_path / "saved" / "estimator.skops")
    with pytest.raises(api.HarError, match="not safe to open"):
        api.load_model(tmp_path / "saved")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (LinearRegression(), "LinearRegression is no classifier"),
        ("sklearn.svm.SVX", r"sklearn\.svm\.SVC"),
        ("sklearn", "name the classifier"),
        ({"model": SVC(), "gama": 1}, "gama: .*gamma"),
        (make_pipeline(StandardScaler(), SVC(C=-1)), "'C' parameter of SVC"),
        (after(lambda rows: rows), "could never be loaded"),
    ],
)
def test_a_mistake_is_refused_before_training(method, message, data):
    with pytest.raises(api.HarError, match=message):
        api.fit(method, data, **USUAL)


@pytest.mark.slow
def test_its_parameters_are_searched_and_the_winner_is_fitted(data, cluster):
    space = {"ridgeclassifier__alpha": [0.5, 2.0]}
    trials = api.search(after(np.abs), data, space=space, trials=2, groups=2, max_folds=1, **USUAL)
    assert set(trials.state) == {"finished"}
    assert (
        "RidgeClassifier(alpha="
        in api.fit(trials.attrs["winner"], data).predictor.method.model.estimator
    )
