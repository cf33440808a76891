"""Each network equals its plain form, in outputs and in gradients."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks import plain
from pipeline.experiments.cell import Cell, run_cell
from pipeline.models.base import Shape
from pipeline.models.dilated import Dilated
from pipeline.models.ha_cnn import HaCnn
from pipeline.models.yang_cnn import YangCnn
from pipeline.models.yao_fcn import Fcn
from pipeline.nn.quick_layers import QuickDropout, linear, running_max
from pipeline.nn.time_major import pool, squash
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from tests.support import generated
from tests.support.methods import TINY

SHAPE = Shape(60, generated.CHANNELS, 4, 50)


def assert_equal(ours, theirs, arranged, length, output=lambda logits: logits):
    """`arranged` turns a tensor for each of our parameters into one for each of theirs."""
    ours, theirs = ours.double().eval(), theirs.double().eval()
    with torch.no_grad():
        for parameter, value in zip(
            theirs.parameters(), arranged(list(ours.parameters())), strict=True
        ):
            parameter.copy_(value)
    windows = (3 * torch.randn(5, length, 6).double()).requires_grad_()
    logits = ours(windows), output(theirs(windows))
    torch.testing.assert_close(*logits)
    with torch.no_grad():
        torch.testing.assert_close(ours(windows), logits[1])
    mine, expected = (
        torch.autograd.grad(y.square().sum(), [windows, *m.parameters()])
        for y, m in zip(logits, (ours, theirs), strict=True)
    )
    torch.testing.assert_close([mine[0], *arranged(list(mine[1:]))], list(expected))


@pytest.mark.parametrize("rows", [(1,), (300,), (2, 3, 50)])
@torch.no_grad()
def test_the_product_for_labelling_equals_the_stock_one(rows):
    values, stock = torch.randn(*rows, 180)[..., ::2], torch.nn.Linear(90, 7)
    torch.testing.assert_close(linear(values, stock.weight, stock.bias), stock(values))


@pytest.mark.parametrize("length", [30, 33])
def test_yang(length):
    def arranged(p):
        third, unify = p[4].view(20, 1, -1, 40), p[6].view(400, 6, 1, 20)
        return [*p[:4], third.permute(0, 3, 1, 2), p[5], unify.permute(0, 3, 1, 2), *p[7:]]

    assert_equal(
        YangCnn().build(replace(SHAPE, length=length)), plain.yang(6, length, 4), arranged, length
    )


@pytest.mark.parametrize(("variant", "groups"), [("1d", 1), ("2d", 1), ("pf", 2), ("pff", 3)])
def test_ha(variant, groups):
    def arranged(p):
        first = [
            part
            for pair in zip(p[0].chunk(groups), p[1].chunk(groups), strict=True)
            for part in pair
        ]
        return [*first, p[2], p[3], p[4].view(512, -1, 64).transpose(1, 2).flatten(1), *p[5:]]

    assert_equal(HaCnn(variant=variant).build(SHAPE), plain.Ha(variant, 3, 3, 4), arranged, 60)


def test_fcn():
    def arranged(p):
        kernels = [t.transpose(2, 3) if t.ndim == 4 else t for t in p[:-2]]
        return [*kernels, p[-2].view(4, 6, 1, 32).permute(0, 3, 1, 2), p[-1]]

    assert_equal(Fcn().build(SHAPE), plain.fcn(6, 4), arranged, 37, lambda y: y.transpose(1, 2))


@pytest.mark.parametrize(("length", "training"), [(203, True), (203, False), (12, True)])
def test_dilated(length, training):
    ours, theirs = Dilated(dropout=0, input_dropout=0).build(SHAPE), plain.Dilated(SHAPE, 0, 0)

    def arranged(tensors):
        for (name, _), mine, other in zip(
            ours.named_parameters(), tensors, theirs.parameters(), strict=True
        ):
            taps = name.endswith("layers.0.weight")
            yield (mine.view(64, 3, 64).transpose(1, 2) if taps else mine).reshape(other.shape)

    with torch.no_grad():
        for parameter, value in zip(theirs.parameters(), arranged(ours.parameters()), strict=True):
            parameter.copy_(value)
    signal = torch.randn(5, length, 6).double()
    logits = [module.double().train(training)(signal) for module in (ours, theirs)]
    torch.testing.assert_close(logits[0], logits[1].transpose(1, 2))
    mine, expected = (
        torch.autograd.grad(y.square().mean(), list(m.parameters()))
        for y, m in zip(logits, (ours, theirs), strict=True)
    )
    torch.testing.assert_close(list(arranged(mine)), list(expected), atol=1e-6, rtol=1e-5)


@pytest.mark.parametrize("length", [16, 30, 31, 32, 50])
@pytest.mark.parametrize(
    "change", [{}, {"pooling": "mean"}, {"unification": False, "first_kernel": 4}]
)
def test_sliding_equals_separate_windows(length, change):
    module = YangCnn(**change).build(replace(SHAPE, length=length)).double()
    signal = torch.randn(length + 20, 6).double().requires_grad_()
    starts = torch.tensor([0, 3, 6, 9, 19, 20])
    logits = (
        module.slide(signal, starts, length),
        module(signal[starts[:, None] + torch.arange(length)]),
    )
    torch.testing.assert_close(*logits)
    torch.testing.assert_close(
        *(torch.autograd.grad(y.square().sum(), [signal, *module.parameters()]) for y in logits)
    )


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_the_precision_is_obeyed_and_recorded(precision):
    data = generated.windowed()
    method = generated.method(TINY["mlp"], training={"precision": precision})
    files = run_cell(Cell(method, unseen_subject(data, Splitting())[0], 0), data)
    assert json.loads(files["cell.json"])["precision"] == precision
    assert np.load(io.BytesIO(files["evidence.npz"]))["probabilities"].dtype == np.float32


@pytest.mark.parametrize("share", [0, 0.1, 0.5])
def test_quick_dropout_drops_its_share_and_scales_the_rest(share):
    torch.manual_seed(0)
    values = torch.ones(50_001, 4, requires_grad=True)
    dropped = QuickDropout(share)(values)
    assert (dropped == 0).float().mean(0).tolist() == pytest.approx([share] * 4, abs=0.01)
    assert dropped.max().item() == pytest.approx(1 / (1 - share))
    torch.testing.assert_close(torch.autograd.grad(dropped.sum(), values)[0], dropped)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7])
def test_the_running_max_equals_max_pooling_even_on_ties(size):
    maps = torch.randint(3, (2, 20, 5)).float().requires_grad_()
    stock = torch.nn.functional.max_pool1d(maps.transpose(1, 2), size, 1).transpose(1, 2)
    ours, weights = running_max(maps, size), torch.randn(stock.shape)
    torch.testing.assert_close(ours, stock)
    torch.testing.assert_close(*(torch.autograd.grad(y, maps, weights) for y in (ours, stock)))


@pytest.mark.parametrize("kind", ["max", "mean"])
@pytest.mark.parametrize(("steps", "size"), [(8, 2), (9, 2), (9, 3), (11, 3), (2, 3), (1, 2)])
def test_time_major_pooling_equals_the_stock_layer_even_on_ties(kind, steps, size):
    maps = torch.randint(3, (steps, 4, 5)).float().requires_grad_()
    layer = {"max": torch.nn.MaxPool1d, "mean": torch.nn.AvgPool1d}[kind]
    stock = layer(min(size, steps), ceil_mode=True)(maps.permute(1, 2, 0)).permute(2, 0, 1)
    ours, weights = pool(maps, size, kind), torch.randn(stock.shape)
    torch.testing.assert_close(ours, stock)
    torch.testing.assert_close(*(torch.autograd.grad(y, maps, weights) for y in (ours, stock)))


@pytest.mark.parametrize("relu", [True, False])
def test_squashing_equals_tanh(relu):
    maps = torch.linspace(-60, 60, 1000, requires_grad=True)
    ours, stock = squash(maps, relu), (maps.relu() if relu else maps).tanh()
    torch.testing.assert_close(ours, stock, atol=2e-7, rtol=0)
    torch.testing.assert_close(*(torch.autograd.grad(y.sum(), maps) for y in (ours, stock)))
