"""A tiny setting of every registered model."""

import pytest

from pipeline.common.config import SettingError, merged
from pipeline.experiments.definition import ADAPTED, candidates
from pipeline.training.parsing import parse_model
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN

TRAINING = {"training": {"max_steps": 80, "checks": 2, "batch_size": 16, "learning_rate": 0.01}}
STACK = {"features": "spectrum", "layers": 2, "width": 24, "pretraining_steps": 20}
STATISTICS = {"features": "statistics"}
DILATED = {"blocks": 2, "maps": 12, "subsequence": 30}
TREES = {"trees": 8, "frames": 600, "max_leaves": 32}
PERCEPTRON = {"hidden": 16, "frames": 600, "steps": 60}
OPTIONS = {
    "ha_cnn": TINY_CNN,
    "yang_cnn": {"maps": [12, 12, 12], "unified": 64},
    "neighbours": NEIGHBOUR,
    "dbn": STACK,
    "dbn_neighbour": STACK | {"width": 64},
    "fcn": {"blocks": 2, "maps": 6, "subsequence": 30, "test_subsequence": 40},
    "block_cnn": {"blocks": 2, "maps": 6, "hidden": 16, "dropout": 0.1},
    "deep_conv_lstm": {"convolutions": 2, "maps": 6, "hidden": 12, "dropout": 0.1},
    "tiny_har": {"maps": 6},
    "dilated": DILATED | {"test_subsequence": 40},
    "scale_trees": TREES | {"test_subsequence": 43, "scaling": "none"},
    "scale_perceptron": PERCEPTRON | {"test_subsequence": 43, "scaling": "none"},
    "blend": {"trees": TREES, "perceptron": PERCEPTRON, "network": DILATED, "test_subsequence": 40},
    "mlp": {"width": 16},
    "hcrf": {},
    "gmm_hmm": {"states": 2, "mixtures": 2, "iterations": 2},
    "qda": {"features": "mean"},
    "freeze_index": {"channel": "wrist_acc_x", "scaling": "none"},
    "svm": {},
    "tree": STATISTICS,
    "logistic": STATISTICS,
    "ensemble": STATISTICS | {"hidden": 8, "epochs": 10},
    "forest": STATISTICS | {"trees": 5},
    "sklearn": {"model": "sklearn.linear_model.RidgeClassifier"} | STATISTICS,
    "minirocket": {"kernels": 168},
    "quant": {"trees": 10, "depth": 2},
}
TINY = {name: {"model": name, **TRAINING, **options} for name, options in OPTIONS.items()}
SMALL = {"pretraining_steps": 1, "max_width": 8, "iterations": 1, "states": 2, "hidden": 4}
SMALL |= {"frames": 200, "steps": 2, "kernels": 84}
BRIEF = {"max_steps": 2, "checks": 1, "batch_size": 4, "validation_windows": 8, "max_windows": 60}


def downloaded(settings):
    """The method, or a skip where its package or its weights cannot be had."""
    try:
        method = generated.method(settings)
        if lack := method.lack():
            pytest.skip(lack)
        return method, method.model.build(method.shape(generated.description()))
    except SettingError as error:
        if "could not be had" not in error.problem:
            raise
        pytest.skip(error.problem)


def shrunk(settings):
    """A method's settings, cut to a step or two."""
    first = candidates(settings)[0]
    fields = type(parse_model({"model": first["model"]})[1]).model_fields
    small = {key: value for key, value in SMALL.items() if key in fields}
    if first["model"] == "blend":
        small = {"trees": {"frames": 200}, "perceptron": {"frames": 200, "steps": 2}}
    kept = {key: settings[key] for key in ("protocols", "decoders", ADAPTED) if key in settings}
    return merged(first, small | kept | {"training": BRIEF})
