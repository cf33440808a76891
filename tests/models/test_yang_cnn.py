import pytest
import torch

from pipeline.models.base import Shape
from pipeline.models.yang_cnn import Normalisation, YangCnn
from pipeline.training.hardware import Hardware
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


def test_the_series_for_squashed_maps_equals_the_power_even_at_its_bound():
    maps = (3 * torch.randn(4, 50)).clamp(-1, 1).double().requires_grad_()
    quick, plain = Normalisation(50, squashed=True)(maps), Normalisation(50)(maps)
    torch.testing.assert_close(quick, plain, rtol=1e-9, atol=0)
    torch.testing.assert_close(*(torch.autograd.grad(y.sum(), maps) for y in (quick, plain)))


def outputs(change, precision):
    """Layers that an ablation leaves as they were start from the same weights."""
    torch.manual_seed(0)
    windows, module = 3 * torch.randn(64, 30, 6), YangCnn(**change).build(SHAPE)
    with Hardware.cpu(precision).autocast(), torch.no_grad():
        first = module.section(0, windows.transpose(1, 2)[..., None])
        return module(windows).float(), first


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize(
    "change",
    [
        {"relu": False},
        {"normalisation": False},
        {"pooling": "mean"},
        {"unification": False},
        {"unification": False, "equal_weights": True},
    ],
)
def test_each_ablation_changes_the_output(change, precision):
    assert (outputs({}, precision)[0] != outputs(change, precision)[0]).float().mean() > 0.1


def test_normalisation_shrinks_maps_as_much_in_bfloat16_even_once_they_are_rounded():
    def shrinkage(precision):
        on, off = (outputs(change, precision)[1] for change in ({}, {"normalisation": False}))
        kind = getattr(torch, precision)
        return (off.to(kind).float() - on.to(kind).float()).mean().item()

    assert shrinkage("float32") > 1e-4
    assert shrinkage("bfloat16") == pytest.approx(shrinkage("float32"), rel=0.2)


@pytest.mark.parametrize(("channels", "classes"), [(3, 6), (6, 7), (15, 12), (113, 18)])
def test_the_control_has_as_many_weights_as_the_unified_network(channels, classes):
    shape = Shape(30, CHANNELS[:1] * channels, classes, 30)
    unified, control = (
        sum(parameter.numel() for parameter in model.build(shape).parameters())
        for model in (YangCnn(), YangCnn(unification=False, equal_weights=True))
    )
    assert control == pytest.approx(unified, rel=0.005)
