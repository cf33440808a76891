import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from pipeline.nn import augmentation
from tests.support.generated import CHANNELS

seeded = pytest.mark.parametrize("seed", range(5))


def scripted(pauses):
    """Batches in which 1, 2, 3 and 4 always follow one another. A sample holds its own place."""
    script = [0, 1, 0, 2, 0, 3, 0, 4] if pauses else [1, 2, 3, 4]
    labels = np.tile(np.repeat(script, 6), (16, 3))
    return np.arange(labels.size, dtype=np.float32).reshape(*labels.shape, 1), labels


@seeded
@pytest.mark.parametrize("pauses", [True, False])
def test_reordering_hides_the_script_and_keeps_every_sample_with_its_label(pauses, seed):
    signal, labels = scripted(pauses)
    moved, relabelled = augmentation.reordered(signal, labels, 0, np.random.default_rng(seed))
    places = moved.ravel().astype(int)
    assert sorted(places) == list(range(labels.size))
    np.testing.assert_array_equal(relabelled.ravel(), labels.ravel()[places])
    activities = relabelled[relabelled != 0][::6]
    assert (activities[1:] == activities[:-1] % 4 + 1).mean() == pytest.approx(0.25, abs=0.12)


@seeded
def test_warping_changes_speed_within_bounds_and_moves_labels_along(seed):
    signal, labels = scripted(pauses=True)
    moved, relabelled = augmentation.warped(signal, labels, 1.2, np.random.default_rng(seed))
    places = moved[:-1, :, 0]  # the last example may wrap round to the first
    speeds = np.diff(places).mean(1)
    assert 1 / 1.2 <= speeds.min() < 0.98 < 1.02 < speeds.max() <= 1.2
    assert (relabelled[:-1] == labels.ravel()[places.round().astype(int)]).mean() > 0.999


@seeded
def test_sensors_of_one_device_turn_together(seed):
    rng = np.random.default_rng(seed)
    signal = rng.standard_normal((8, 20, 6)).astype(np.float32)
    turned = augmentation.rotated(signal, CHANNELS, 30, rng)

    def products(values):
        vectors = values.reshape(8, 40, 3)
        return vectors @ vectors.transpose(0, 2, 1)

    assert np.abs(turned - signal).mean() > 0.1
    np.testing.assert_allclose(products(turned), products(signal), atol=1e-4)


@seeded
def test_gain_leaves_the_mean_as_it_is(seed):
    rng = np.random.default_rng(seed)
    signal = rng.normal(9.8, 1, (32, 50, 3)).astype(np.float32)
    louder = augmentation.amplified(signal, 1.3, rng)
    gains = louder.std(1) / signal.std(1)
    assert 1 / 1.301 < gains.min() < 0.95 < 1.05 < gains.max() < 1.301
    np.testing.assert_allclose(louder.mean(1), signal.mean(1), atol=1e-4)


def test_turns_equal_scipy_s():
    angles = np.random.default_rng(0).normal(0, 1, (20, 3)) * np.linspace(0, 1, 20)[:, None]
    expected = Rotation.from_rotvec(angles).as_matrix()
    np.testing.assert_allclose(augmentation.turns(torch.from_numpy(angles)), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("null", "cuts"), [(0, [0, 3, 6, 10, 12]), (None, [0, 2, 3, 5, 8, 9, 10, 12])]
)
def test_pauses_between_activities_are_cut_in_the_middle(null, cuts):
    labels = torch.tensor([[0, 0, 1, 2, 2, 0, 0, 0, 3, 0], [1, 1, 2, 2, 2, 2, 2, 2, 2, 2]])
    assert augmentation.Reorder(null).cuts(labels).flatten().nonzero().ravel().tolist() == cuts


@pytest.mark.parametrize("length", [1, 2, 30])
def test_a_warped_window_takes_nothing_from_its_neighbours(length):
    labels = np.arange(16)
    signal = np.ones((16, length, 3)) * labels[:, None, None]
    moved, kept = augmentation.warped(signal, labels, 4, np.random.default_rng(0))
    np.testing.assert_allclose(moved, signal)
    np.testing.assert_array_equal(kept, labels)
