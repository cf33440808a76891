"""What every registered model must do."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pipeline.common.config import merged
from pipeline.experiments.cell import Cell
from pipeline.experiments.inputs import training_context
from pipeline.models.base import Network
from pipeline.models.catalog import MODELS, SELF_CONTAINED
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.loading import load_predictor
from pipeline.training.parsing import parse_method
from pipeline.training.saving import predictor_files
from tests.support import generated, running
from tests.support.methods import TINY

NETWORKS = [name for name in SELF_CONTAINED if issubclass(MODELS.load(name), Network)]
CASES = [(name, "float32") for name in SELF_CONTAINED]
CASES += [pytest.param(name, "bfloat16", marks=pytest.mark.slow) for name in NETWORKS]
every_model = pytest.mark.parametrize(("name", "precision"), CASES)
SEED = int(os.environ.get("HAR_TEST_SEED", 0))  # any should pass


def task(name):
    classes = generated.CLASSES[: 2 if name == "freeze_index" else 3]
    data = generated.windowed(generated.recordings(classes=classes, repetitions=3))
    return data, unseen_subject(data, Splitting())[0]


def fitted(name, precision, data, fold):
    settings = merged(
        TINY[name], {"window": generated.WINDOW, "training": {"precision": precision}}
    )
    method = parse_method(settings, data.manifest.description)
    return running.fitted(Cell(method, fold, SEED), data).predictor


@cache
def easy(name, precision):
    data, fold = task(name)
    return fitted(name, precision, data, fold), data, fold


def accuracy(predictor, data, fold):
    span = slice(*fold.test[0])
    evidence = predictor.evidence(data.signal[span])
    np.testing.assert_allclose(evidence.probabilities.sum(1), 1, atol=1e-4)
    truth = data.labels[span][evidence.starts + evidence.length // 2]
    return (evidence.probabilities.argmax(1) == truth).mean()


@every_model
def test_it_learns_an_easy_task(name, precision):
    assert accuracy(*easy(name, precision)) > 0.85
    assert MODELS.load(name).citation


@pytest.mark.slow
@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_it_scores_at_chance_on_shuffled_labels(name):
    data, fold = task(name)
    classes = len(data.manifest.description.classes)
    blocks = np.random.default_rng(0).permutation(data.labels.reshape(-1, 12))
    shuffled = replace(data, labels=blocks.ravel())
    assert accuracy(fitted(name, "float32", shuffled, fold), shuffled, fold) == pytest.approx(
        1 / classes, abs=0.17
    )


@every_model
def test_it_survives_saving_and_loading(name, precision, tmp_path):
    predictor, data, fold = easy(name, precision)
    context = training_context(data, fold.train, predictor.method)
    for file, content in predictor_files(predictor, context).items():
        (tmp_path / file).write_bytes(content)
    before, after = (
        p.evidence(data.signal[:500]) for p in (predictor, load_predictor(tmp_path)[0])
    )
    np.testing.assert_array_equal(before.probabilities, after.probabilities)


@pytest.mark.slow
@every_model
def test_it_copes_with_an_absent_class_and_a_constant_channel(name, precision):
    data, fold = task(name)
    signal, labels = data.signal.copy(), data.labels.copy()
    signal[:, 4] = 400
    for start, stop in fold.train:
        labels[start:stop][labels[start:stop] == 1] = -1
    data = replace(data, signal=signal, labels=labels)
    present = 1 - 1 / len(data.manifest.description.classes)
    assert accuracy(fitted(name, precision, data, fold), data, fold) > present - 0.1


@every_model
def test_it_labels_a_recording_shorter_than_its_window(name, precision):
    predictor, data, _ = easy(name, precision)
    assert np.isfinite(predictor.evidence(data.signal[:3]).probabilities).all()


@pytest.mark.parametrize("name", ["blend", "fcn", "mlp"])
def test_lone_windows_get_the_same_evidence_in_a_batch_as_one_by_one(name):
    predictor, data, _ = easy(name, "float32")
    spans = np.arange(0, 300, 15)[:, None] + [0, predictor.windowing.length]
    for found, span in zip(predictor.evidence_in(data.signal, spans), spans, strict=True):
        alone = predictor.evidence(data.signal[slice(*span)])
        assert (found.starts.tolist(), found.length) == (alone.starts.tolist(), alone.length)
        np.testing.assert_allclose(found.probabilities, alone.probabilities, atol=1e-4)
