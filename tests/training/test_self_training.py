import numpy as np
import pytest

from pipeline.conditions.labels import allowed_by
from pipeline.conditions.settings import Condition
from pipeline.training.self_training import self_trained
from tests.support import generated

DATA = generated.windowed(generated.recordings(noise=1, bout=235))
SPANS = DATA.recording_spans


def few(seed):
    data = allowed_by(Condition(labels="3s"), DATA, SPANS[:3], SPANS[3:], seed).data
    return data.windows(SPANS[:3])


@pytest.mark.parametrize("seed", range(3))
def test_three_seconds_of_each_class_label_the_rest_and_are_kept(seed):
    given = few(seed)
    inferred, known = self_trained(given, generated.description()), given.sample_labels >= 0
    truth = DATA.windows(SPANS[:3]).sample_labels
    assert known.sum() == 3 * 3 * generated.RATE
    assert np.mean((inferred.sample_labels == truth)[: SPANS[2, 1]]) > 0.9
    np.testing.assert_array_equal(inferred.sample_labels[known], given.sample_labels[known])


def test_with_every_label_it_changes_nothing():
    whole = DATA.windows(SPANS)
    assert self_trained(whole, generated.description()) is whole
