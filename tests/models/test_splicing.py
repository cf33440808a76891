import numpy as np
import pytest

from pipeline.datasets.base import Channel
from pipeline.nn.splicing import spliced
from tests.support import generated

DATA = generated.windowed(null_class=None).manifest.description
PRESSURES = DATA.model_copy(
    update={"channels": tuple(Channel(name=f"p{n}", modality="baro") for n in range(6))}
)


def examples(script, postures, rng):
    """Bouts of 50 samples, each moving from one posture to another."""
    labels = np.repeat(np.tile(script, 60), 50)
    slopes = np.concatenate([np.linspace(*postures[label], 50) for label in labels[::50]])
    signal = slopes[:, None] + rng.normal(0, 0.05, (len(labels), 6))
    return signal.reshape(-1, 200, 6), labels.reshape(-1, 200)


def successions(labels):
    bouts, counts = labels.ravel()[::50], np.zeros((4, 4))
    np.add.at(counts, (bouts[:-1], bouts[1:]), 1)
    return counts / counts.sum(1, keepdims=True)


@pytest.mark.parametrize("data", [DATA, PRESSURES])
def test_a_change_of_posture_is_followed_by_that_posture(data):
    rng, postures = np.random.default_rng(0), [(0, 0), (0, 1), (1, 1), (1, 0)]
    signal, labels = examples([0, 1, 2, 3], postures, rng)
    new_signal, new_labels = spliced(signal, labels, data, rng)
    after = successions(new_labels)
    assert min(after[1, 2:].sum(), after[3, :2].sum()) > 0.9
    before, now = (np.argsort(each[..., 0], axis=None) for each in (signal, new_signal))
    assert np.array_equal(signal.reshape(-1, 6)[before], new_signal.reshape(-1, 6)[now])
    assert np.array_equal(labels.ravel()[before], new_labels.ravel()[now])


def test_activities_in_one_posture_lose_their_order():
    rng = np.random.default_rng(0)
    signal, labels = examples([0, 1, 2, 3], [(0, 0)] * 4, rng)
    assert successions(labels).max() == 1
    assert successions(spliced(signal, labels, DATA, rng)[1]).max() < 0.45
