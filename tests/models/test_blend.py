import json

import numpy as np
import pytest
import torch

from pipeline.config import SettingError, merged
from pipeline.experiments.cell import Cell, training_context
from pipeline.experiments.fits import Fitter
from pipeline.models.base import softmax
from pipeline.models.blend import Blend, Trust, learn_trust, pooled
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
    return Cell((generated.method(merged(TINY["blend"], changes)),), FOLD, 0)


def probabilities(predictor):
    return predictor.evidence(DATA.signal[:400]).probabilities


@pytest.mark.parametrize("pool", ["mean", "product"])
@pytest.mark.parametrize("sound", MEMBERS)
def test_trust_goes_to_the_member_that_is_right(sound, pool):
    rng = np.random.default_rng(0)
    truth = softmax(2 * rng.normal(size=(3000, 4)))
    labels = (truth.cumsum(1) < rng.random((3000, 1))).sum(1)
    labels[::7] = -1
    opinions = {name: np.log(softmax(4 * rng.normal(size=truth.shape))) for name in MEMBERS}
    trust = learn_trust(opinions | {sound: np.log(truth)}, labels, pool)
    assert trust.pop(sound) > 2 * max(trust.values())


def test_only_in_a_product_does_one_sure_member_overrule_two():
    opinions = torch.tensor([[0.85, 0.85, 0.001], [0.15, 0.15, 0.999]]).log()
    assert [pooled(opinions, torch.ones(3), pool).argmax() for pool in ("mean", "product")] == [
        0,
        1,
    ]


def test_a_settled_blend_takes_the_folds_trust_and_reads_no_validation_data():
    folds = [dict(zip((f"trust_{m}" for m in MEMBERS), own, strict=True)) for own in np.eye(3)[:2]]
    blend = Blend().settled(folds)
    module, _ = blend.join(dict.fromkeys(blend.members(), torch.nn.Identity()), None, None)
    assert blend.trust == Trust(trees=0.5, network=0.5, perceptron=0)
    assert module.trust.tolist() == [0.5, 0.5, 0]


def test_trusting_no_member_is_refused():
    with pytest.raises(SettingError, match="trust: give at least one member"):
        cell_of(perceptron=None, trust={"trees": 0, "network": 0, "perceptron": 1})


@pytest.mark.parametrize("name", MEMBERS)
def test_a_member_says_in_the_blend_what_it_says_alone(name):
    trust = dict.fromkeys(MEMBERS, 0) | {name: 1}
    cell = cell_of(trust=trust, perceptron={"frames": 900, "balance": 1, "scales": 1})
    windows = DATA.signal[:400].reshape(10, 40, -1)
    (fit,), fitter = cell.fits(), Fitter(DATA)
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
