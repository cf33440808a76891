"""Against sums done by hand, for 6 channels and 3 classes at 20 Hz."""

from pipeline.training.operations import operations_per_second
from tests.support import generated


def count(**settings):
    return operations_per_second(generated.method(settings), generated.description())


def test_each_window_counts_in_full():
    window = {"length": 24, "step": 2}
    assert count(model="mlp", layers=1, width=5, window=window) == 2 * (24 * 6 * 5 + 5 * 3) * 10


def test_a_dense_network_sees_each_sample_twice():
    each_sample = 6 * (9 * 4 + 9 * 4 * 4) + 6 * 4 * 3
    assert count(model="fcn", blocks=2, maps=4) == 2 * each_sample * 20 * 2


def test_recurrent_layers_count():
    sizes = {"convolutions": 1, "maps": 2, "recurrent_layers": 1, "hidden": 7}
    window = 20 * (6 * 5 * 2 + 4 * 7 * (6 * 2 + 7)) + 7 * 3
    assert count(model="deep_conv_lstm", **sizes) == 2 * window * 20 / 12


def test_other_models_have_no_count():
    assert count(model="svm") is None
