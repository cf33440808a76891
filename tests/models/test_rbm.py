"""Against brute-force enumeration."""

from dataclasses import replace
from itertools import product

import pytest
import torch

from pipeline.models.base import Shape, Unlabelled
from pipeline.models.dbn import Dbn
from pipeline.nn.rbm import Rbm


def states(units):
    return torch.tensor(list(product([0.0, 1.0], repeat=units)))


def tiny(gaussian, scale=1.0, dtype=torch.float32):
    generator = torch.Generator().manual_seed(0)
    weight, hidden, visible = (scale * torch.randn(s, generator=generator) for s in ((3, 4), 3, 4))
    return Rbm(weight, hidden, visible, gaussian, dtype)


def energies(rbm, visible, hidden):
    """Equations 5 and 6 of the paper, for every pair."""
    bias = rbm.visible_bias
    own = (visible - bias).square().sum(1) / 2 if rbm.gaussian else -visible @ bias
    return own[:, None] - hidden @ rbm.hidden_bias - visible @ rbm.weight.T @ hidden.T


@pytest.mark.parametrize("gaussian", [False, True])
def test_hidden_conditionals(gaussian):
    rbm, visible = tiny(gaussian), states(4) * (1.7 if gaussian else 1)
    energy = energies(rbm, visible, states(3))
    torch.testing.assert_close(rbm.hidden_given(visible), (-energy).softmax(1) @ states(3))


@pytest.mark.parametrize("gaussian", [False, True])
def test_visible_conditionals(gaussian):
    rbm = tiny(gaussian)
    visible = torch.cartesian_prod(*[torch.arange(-10.0, 11)] * 4) if gaussian else states(4)
    means = (-energies(rbm, visible, states(3))).double().softmax(0).T @ visible.double()
    torch.testing.assert_close(rbm.visible_given(states(3)), means.float(), atol=1e-4, rtol=0)


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_contrastive_divergence_raises_the_exact_likelihood(dtype):
    rbm, data = tiny(False, 0.1, dtype), torch.tensor([[1.0, 1, 0, 0], [0, 0, 1, 1]]).repeat(10, 1)

    def log_likelihood():
        partition = (-energies(rbm, states(4), states(3))).flatten().logsumexp(0)
        return (-energies(rbm, data, states(3))).logsumexp(1).mean() - partition

    before, generator = log_likelihood(), torch.Generator().manual_seed(0)
    for _ in range(800):
        rbm.contrastive_step(data, 0.2, generator)
    assert before < -2.5
    assert log_likelihood() > -1  # the most that two patterns allow is -0.69


@pytest.mark.parametrize("gaussian", [False, True])
def test_the_fused_update_equals_equation_7(gaussian):
    rbm, plain, data = tiny(gaussian), tiny(gaussian), states(4)[:9]
    hidden = plain.hidden_given(data)
    dreamt = plain.visible_given(
        torch.rand(9, 3, generator=torch.Generator().manual_seed(1)) < hidden
    )
    again = plain.hidden_given(dreamt)
    rbm.contrastive_step(data, 0.1, torch.Generator().manual_seed(1))
    torch.testing.assert_close(
        rbm.weight, plain.weight + 0.1 * (hidden.T @ data - again.T @ dreamt) / 9
    )
    torch.testing.assert_close(rbm.hidden_bias, plain.hidden_bias + 0.1 * (hidden - again).mean(0))
    torch.testing.assert_close(rbm.visible_bias, plain.visible_bias + 0.1 * (data - dreamt).mean(0))


@pytest.mark.parametrize("reduced", [False, True])
def test_layers_that_are_fitted_as_parents_equal_those_of_one_stack(reduced):
    windows, shape = torch.randn(50, 4, 2), Shape(4, (None, None), 3, 50)
    inputs, parents = Unlabelled(50, lambda index: windows[index], 0, reduced), {}
    dbn = Dbn(layers=3, width="1.5x", pretraining_steps=5)
    for name, layer in dbn.parents().items():
        layer.pretrain(module := layer.build(shape), replace(inputs, parents=dict(parents)))
        parents[name] = module
    assert [module.gaussian for module in parents.values()] == [True, False, False]
    for ours, theirs in zip(parents.values(), dbn.pretrained(inputs), strict=True):
        torch.testing.assert_close(ours.weight, theirs.weight, rtol=0, atol=0)
