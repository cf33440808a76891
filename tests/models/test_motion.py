import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from pipeline.models.motion import BAND_EDGES_HZ, BandPowers, Gravity
from tests.support.generated import CHANNELS

RATE = 50
SECONDS = np.arange(500) / RATE


def batch(signal):
    return torch.tensor(signal.T[None], dtype=torch.float32)


@pytest.mark.parametrize("seed", range(5))
def test_features_are_the_same_however_a_device_is_worn(seed):
    signal = np.random.default_rng(seed).normal(1, 0.3, (200, 6))
    turned = signal @ np.kron(np.eye(2), Rotation.random(random_state=seed).as_matrix())
    gravity, bands = Gravity(CHANNELS, RATE), BandPowers(CHANNELS, RATE, 5)
    for features in (lambda values: torch.cat(gravity(values), 1), bands):
        torch.testing.assert_close(
            features(batch(turned)), features(batch(signal)), atol=1e-4, rtol=0
        )


def test_motion_is_split_along_gravity_and_across_it():
    bounce, sway = 0.3 * np.sin(2 * np.pi * 4 * SECONDS), 0.2 * np.cos(2 * np.pi * 3 * SECONDS)
    signal = np.stack([sway, 1 + bounce, 0 * sway], 1)
    _, along, across = (part[0, 0, 50:-50] for part in Gravity(CHANNELS[:3], RATE)(batch(signal)))
    np.testing.assert_allclose(along, bounce[50:-50], atol=0.01)
    np.testing.assert_allclose(across, abs(sway[50:-50]), atol=0.01)


@pytest.mark.parametrize("hertz", [0.8, 1.7, 4, 7, 12])
def test_a_tone_falls_in_its_band_whatever_the_offset(hertz):
    signal = 1000 + np.sin(2 * np.pi * hertz * SECONDS)[:, None]
    powers = BandPowers(CHANNELS[:1], RATE, 5)(batch(signal))[0, 50]
    assert powers.argmax() == np.searchsorted(BAND_EDGES_HZ, hertz) - 1
