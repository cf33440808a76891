import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from pipeline.common.config import SettingError, merged
from pipeline.experiments.cell import Cell
from pipeline.experiments.fits import Fitter
from pipeline.experiments.inputs import training_context
from pipeline.models.blend import pooled
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from pipeline.training.loading import load_predictor
from pipeline.training.saving import FACTS, predictor_files
from tests.support import generated, running
from tests.support.methods import TINY

DATA = generated.windowed()
FOLD = unseen_subject(DATA, Splitting())[0]
MEMBERS = ("trees", "network", "perceptron")


def cell_of(**changes):
    return Cell(generated.method(merged(TINY["blend"], changes)), FOLD, 0)


def probabilities(predictor):
    return predictor.evidence(DATA.signal[:400]).probabilities


def test_validation_data_has_no_say():
    signal, labels = DATA.signal.copy(), DATA.labels.copy()
    for start, stop in FOLD.validation:
        labels[start:stop] = (labels[start:stop] + 1) % 3
    misled = replace(DATA, signal=signal, labels=labels)
    fits = (running.fitted(cell_of(network=None), data) for data in (DATA, misled))
    np.testing.assert_array_equal(*(probabilities(fit.predictor) for fit in fits))


@pytest.mark.parametrize(("orientation", "unmoved"), [("any", True), ("fixed", False)])
def test_only_under_any_orientation_does_turning_the_device_change_nothing(orientation, unmoved):
    predictor = running.fitted(cell_of(network=None, orientation=orientation), DATA).predictor
    signal, turn = DATA.signal[:400], Rotation.from_euler("xyz", [100, 40, -170], degrees=True)
    turned = turn.apply(signal.reshape(-1, 3).copy()).reshape(signal.shape).astype(np.float32)
    shift = np.abs(predictor.evidence(turned).probabilities - probabilities(predictor)).mean()
    assert (shift < 1e-3) == unmoved


def test_only_in_a_product_does_one_sure_member_overrule_two():
    opinions = torch.tensor([[0.85, 0.85, 0.001], [0.15, 0.15, 0.999]]).log()
    assert [pooled(opinions, torch.ones(3), pool).argmax() for pool in ("mean", "product")] == [
        0,
        1,
    ]


def test_trusting_no_member_is_refused():
    with pytest.raises(SettingError, match="trust: give at least one member"):
        cell_of(perceptron=None, trust={"trees": 0, "network": 0, "perceptron": 1})


@pytest.mark.parametrize("name", MEMBERS)
def test_a_member_says_in_the_blend_what_it_says_alone(name):
    trust = dict.fromkeys(MEMBERS, 0) | {name: 1}
    cell = cell_of(trust=trust, perceptron={"frames": 900, "balance": 1, "scales": 1})
    windows = DATA.signal[:400].reshape(10, 40, -1)
    fit, fitter = cell.fit, Fitter(DATA)
    blend, alone = fitter(fit).predictor, fitter.parent(fit.parents()[name]).predictor
    np.testing.assert_allclose(
        blend.batch_probabilities(windows), alone.batch_probabilities(windows), atol=0.003
    )


def test_a_blend_saved_before_it_had_these_settings_gives_the_same_labels(tmp_path):
    cell = cell_of(perceptron=None, pool="product", trees={"relations": False})
    predictor = running.fitted(cell, DATA).predictor
    files = predictor_files(predictor, training_context(DATA, FOLD.train, predictor.method))
    facts = json.loads(files[FACTS])
    del (
        facts["method"]["perceptron"],
        facts["method"]["pool"],
        facts["method"]["trees"]["relations"],
    )
    for name, content in (files | {FACTS: json.dumps(facts).encode()}).items():
        (tmp_path / name).write_bytes(content)
    loaded, _ = load_predictor(tmp_path)
    np.testing.assert_array_equal(probabilities(loaded), probabilities(predictor))
