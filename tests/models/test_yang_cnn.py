import pytest
import torch

from pipeline.models.base import Shape
from pipeline.models.yang_cnn import Normalisation, YangCnn
from tests.support.generated import CHANNELS

SHAPE = Shape(30, CHANNELS, 18, 30)


def test_maps_have_the_shapes_of_figure_1():
    module = YangCnn().build(SHAPE)
    first = module.section(0, torch.randn(2, 6, 30, 1))
    assert first.shape == (2, 6, 13, 50)
    assert module.section(1, first).shape == (2, 6, 3, 40)
    assert module.unify.weight.shape == (400, 20 * 6)


def test_normalisation_sums_squares_where_torch_averages_them():
    maps = 30 * torch.randn(2, 3, 7, 50)
    stock = torch.nn.LocalResponseNorm(5, alpha=5 * 2e-4, beta=0.75, k=1)
    expected = stock(maps.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
    assert (expected - maps).abs().max() > 1
    torch.testing.assert_close(Normalisation(50)(maps), expected)


@pytest.mark.parametrize("change", [{"relu": False}, {"normalisation": False}, {"pooling": "mean"}])
def test_each_ablation_changes_the_network(change):
    full, ablated = YangCnn().build(SHAPE), YangCnn(**change).build(SHAPE)
    ablated.load_state_dict(full.state_dict())
    windows = torch.randn(4, 30, 6)
    assert not torch.equal(full(windows), ablated(windows))
