import numpy as np
import pytest
import torch
from scipy import stats

from pipeline.nn.relations import Relations

RATE, STRIDE, MIDDLE = 50, 10, 50
TIME = np.arange(1000) / RATE
NAMES = ("skew", "slope_skew", "flatness", "correlation", "lead")


def longest(signals, positions=None):
    """The features over 27 frames, in the middle of the signals."""
    relations = Relations(positions or [""] * len(signals), RATE, STRIDE)
    parts = relations(torch.from_numpy(np.stack(signals, axis=1)[None]).float())
    assert sum(part.shape[2] for part in parts) == relations.size
    return {name: part[0, MIDDLE].numpy() for name, part in zip(NAMES, parts[5:], strict=True)}


def wave(phase=0.0, hertz=5 / 3):
    return np.sin(2 * np.pi * hertz * TIME + phase)


def test_skew_and_correlation_agree_with_scipy():
    noise = np.random.default_rng(0).gamma(2, size=(3, len(TIME)))
    signals = np.array([noise[0], noise[0] - noise[1], -noise[2]])
    found, span = longest(signals), signals[:, (MIDDLE - 13) * STRIDE : (MIDDLE + 14) * STRIDE]
    skew = stats.skew(span, axis=1)
    np.testing.assert_allclose(found["skew"], np.sign(skew) * np.log1p(abs(skew)), atol=0.06)
    expected = np.corrcoef(span)[np.triu_indices(3, 1)]
    np.testing.assert_allclose(found["correlation"], expected, atol=0.02)


@pytest.mark.parametrize("phase", [-2, -0.5, 0, 1, np.pi / 2])
def test_two_waves_give_the_cosine_and_sine_of_their_phase(phase):
    found = longest([3 + wave(), 0.2 * wave(phase)])
    assert found["correlation"] == pytest.approx(np.cos(phase), abs=0.01)
    assert found["lead"] == pytest.approx(-np.sin(phase), abs=0.01)
    assert found["flatness"] == pytest.approx(2**1.5 / np.pi, abs=0.01)


def test_only_the_slope_and_the_lead_tell_a_motion_from_its_reverse():
    signals = np.array([wave() + wave(hertz=10 / 3) / 2, wave(1)])
    forward, backward = longest(signals), longest(signals[:, ::-1].copy())
    for name in NAMES:
        sign = -1 if name in ("slope_skew", "lead") else 1
        np.testing.assert_allclose(backward[name], sign * forward[name], atol=0.02)
    assert min(abs(forward["slope_skew"][0]), abs(forward["lead"][0])) > 0.3


def test_signals_pair_only_within_a_device_however_they_are_ordered():
    found = longest([wave(), wave(1), wave(np.pi), wave(1)], ["hip", "arm", "hip", "arm"])
    np.testing.assert_allclose(found["correlation"], [-1, 1], atol=0.01)


def test_many_unplaced_channels_cost_in_proportion():
    assert Relations([""] * 180, RATE, STRIDE).size == 10 * Relations([""] * 18, RATE, STRIDE).size
