import numpy as np
import pytest
import torch

from pipeline.nn.features import FEATURES

WINDOWS = np.random.default_rng(0).standard_normal((4, 200, 3)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("spectrum", np.abs(np.fft.rfft(WINDOWS, axis=1))),
        ("two_sided_spectrum", np.abs(np.fft.fft(WINDOWS, axis=1))),
        ("mean", WINDOWS.mean(1, keepdims=True)),
        ("mean_variance", np.stack([WINDOWS.mean(1), WINDOWS.var(1)], axis=1)),
    ],
)
def test_features_equal_numpys(name, expected):
    np.testing.assert_allclose(FEATURES[name](200)(torch.from_numpy(WINDOWS)), expected, atol=1e-4)
