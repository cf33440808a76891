import numpy as np
import pytest
import torch
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from pipeline.datasets.base import axes
from pipeline.nn.motion import BAND_EDGES_HZ, BandPowers, Gravity
from tests.support.generated import CHANNELS, method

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


@pytest.mark.parametrize("rate", [1, 20, 30, 50])
def test_gravity_equals_a_plain_loop_over_mixed_sensors(rate):
    sensors = [("gyro", "hip"), ("mag", "arm"), ("acc", "leg"), ("acc", "hip"), ("gyro", "head")]
    channels = [axis for kind, place in sensors for axis in axes(kind, place, "")]
    signal = np.random.default_rng(0).normal(1, 1, (15, 40))
    vectors, expected = dict(zip(sensors, np.split(signal, 5), strict=True)), []
    for (kind, place), vector in vectors.items():
        expected.append(np.linalg.norm(vector, axis=0))
        if ("acc", place) in vectors:
            size = 2 * max(1, round(rate / 2)) + 1
            gravity = uniform_filter1d(vectors["acc", place], size, mode="nearest")
            down = gravity / np.linalg.norm(gravity, axis=0)
            motion = vector - gravity * (kind == "acc")
            expected += [
                (motion * down).sum(0),
                np.linalg.norm(np.cross(motion, down, axis=0), axis=0),
            ]
    parts = Gravity(channels, rate)(torch.from_numpy(signal[None]))
    np.testing.assert_allclose(torch.cat(parts, 1)[0], expected, atol=1e-4)


def test_bands_of_a_large_batch_equal_one_product_for_each_sensor():
    bands, signal = BandPowers(CHANNELS, RATE, 5), torch.randn(9, 6, 200)
    frames = torch.nn.functional.pad(signal, (50, 50), mode="replicate").unfold(2, 101, 5)
    powers = (frames @ bands.basis.T).square() @ bands.in_band.T
    torch.testing.assert_close(
        bands(signal), torch.cat([powers[:, :3].sum(1), powers[:, 3:].sum(1)], 2)
    )


def test_band_powers_of_a_still_sensor_are_the_same_in_training_as_in_labelling():
    still = np.random.default_rng(0).normal([0.3, 0.8, 0.5], 0.001, (500, 3))
    bands = BandPowers(CHANNELS[:3], RATE, 5)
    with torch.autocast("cpu", torch.bfloat16):
        trained_on = bands(batch(still))
    torch.testing.assert_close(trained_on.float(), bands(batch(still)), rtol=1e-3, atol=0)


def test_the_dilated_network_is_shown_gravity_unless_told_otherwise():
    assert method({"model": "dilated"}).scaling == "none"
