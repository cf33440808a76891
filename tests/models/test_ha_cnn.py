import pytest
import torch
from torch.nn import functional

from pipeline.datasets.base import axes
from pipeline.models.base import Shape
from pipeline.models.ha_cnn import HaCnn

# Interleaved, as in the dataset's own files.
CHANNELS = (
    *(axes("acc", "chest", "") + axes("acc", "ankle", "") + axes("gyro", "ankle", "")),
    *(axes("acc", "arm", "") + axes("gyro", "arm", "")),
)
MHEALTH = Shape(60, CHANNELS, 12, 50)
ACC = [index for index, channel in enumerate(CHANNELS) if channel.modality == "acc"]
GYRO = [index for index in range(15) if index not in ACC]


@pytest.mark.parametrize(
    ("variant", "weights"), [("1d", 4_445_964), ("2d", 938_028), ("pf", 938_028), ("pff", 938_028)]
)
def test_weight_counts(variant, weights):
    assert sum(p.numel() for p in HaCnn(variant=variant).build(MHEALTH).parameters()) == weights


@pytest.mark.parametrize(("variant", "own"), [("pf", 24), ("pff", 16)])
@pytest.mark.parametrize("row", GYRO)
def test_a_gyroscope_row_has_no_effect_on_accelerometer_maps(variant, own, row):
    module = HaCnn(variant=variant).build(MHEALTH)
    windows = torch.randn(2, 60, 15)
    changed = windows.clone()
    changed[:, :, row] += 5
    differs = (module.first_maps(windows) != module.first_maps(changed)).any(dim=(0, 2, 3))
    assert differs.tolist() == [False] * own + [True] * (48 - own)


def test_masking_equals_convolving_each_modality_alone_and_padding():
    module = HaCnn(variant="pf").build(MHEALTH)
    windows = torch.randn(2, 60, 15)
    image, weight, bias = windows.transpose(1, 2)[:, None], module.first.weight, module.first.bias
    acc = functional.conv2d(functional.pad(image[:, :, ACC], (0, 0, 0, 2)), weight[:24], bias[:24])
    gyro = functional.conv2d(
        functional.pad(image[:, :, GYRO], (0, 0, 2, 0)), weight[24:], bias[24:]
    )
    padded = [functional.pad(acc, (0, 0, 0, 6)), functional.pad(gyro, (0, 0, 9, 0))]
    torch.testing.assert_close(module.first_maps(windows), torch.cat(padded, dim=1))


@pytest.mark.parametrize("variant", ["1d", "2d", "pf", "pff"])
@pytest.mark.parametrize("sizes", [(1,), (3,), (1, 1), (3, 3, 3), (3, 2, 1, 5)])
@pytest.mark.parametrize("length", [12, 13, 14, 61])
def test_any_list_of_modalities_works(variant, sizes, length):
    channels = tuple(
        c for n, size in enumerate(sizes) for c in axes(f"m{n}", "", "", "abcde"[:size])
    )
    module = HaCnn(variant=variant, hidden=4).build(Shape(length, channels, 3, 50))
    assert module(torch.randn(2, length, len(channels))).shape == (2, 3)
