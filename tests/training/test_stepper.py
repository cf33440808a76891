import sys
from contextlib import nullcontext
from copy import deepcopy

import pytest
import torch
from torch import nn

from pipeline.models.base import Batch
from pipeline.models.mlp import Mlp
from pipeline.training.hardware import Hardware, limited_threads, subnormals_flushed
from pipeline.training.settings import Training
from pipeline.training.stepper import Optimiser, Stepper


@pytest.mark.parametrize(("name", "momentum"), [("adam", 0.9), ("sgd", 0.9), ("sgd", 0)])
def test_the_optimiser_equals_torch_s_class(name, momentum):
    torch.manual_seed(0)
    ours = nn.Sequential(nn.Conv2d(3, 4, 2), nn.Conv2d(4, 2, 2))
    ours.unused = nn.Parameter(torch.ones(2))
    theirs, ours = deepcopy(ours), ours.to(memory_format=torch.channels_last)
    optimiser = Optimiser(ours, Training(optimiser=name, momentum=momentum, weight_decay=0.1))
    stock = (
        torch.optim.AdamW(theirs.parameters(), 0.01, weight_decay=0.1)
        if name == "adam"
        else torch.optim.SGD(theirs.parameters(), 0.01, momentum, weight_decay=0.1)
    )
    for batch in torch.randn(5, 8, 3, 4, 4):
        stock.zero_grad()
        for module in (ours, theirs):
            module(batch).square().mean().backward()
        optimiser.step(0.01)
        stock.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


can_flush = pytest.mark.skipif(
    not torch.set_flush_denormal(False), reason="this CPU cannot flush subnormal numbers"
)


def is_flushing():
    return sys.float_info.min / 2 == 0


def train_with_a_dead_input(step):
    """The weights, and how many of Adam's moments end subnormal."""
    torch.manual_seed(0)
    module = nn.Linear(3, 2)
    stepper = Stepper(Mlp(), module, Training(optimiser="adam"), Hardware.cpu("float32"))
    inputs = torch.randn(1000, 8, 3)
    inputs[1:, :, 0] = 0
    with limited_threads(1):
        for batch in inputs:
            step(stepper, Batch(batch, (batch[:, 1] > 0).long(), torch.zeros(8)), 0.01)
    sizes = torch.cat([own.abs().flatten() for own in stepper.optimiser.state_dict().values()])
    return module.weight, ((sizes > 0) & (sizes < torch.finfo().tiny)).sum()


@can_flush
def test_a_step_leaves_no_subnormal_moment_and_the_same_weights():
    ours, left = train_with_a_dead_input(Stepper.step)
    plain, left_by_plain = train_with_a_dead_input(Stepper.step.__wrapped__)
    assert (left, left_by_plain) == (0, 2)
    assert torch.equal(ours, plain)


@can_flush
@pytest.mark.parametrize("before", [False, True])
def test_flushing_is_put_back_as_it_was_even_after_an_error(before):
    with limited_threads(1), subnormals_flushed() if before else nullcontext():
        with pytest.raises(KeyError, match="True"), subnormals_flushed():
            raise KeyError(is_flushing())
        assert is_flushing() == before


def test_nothing_is_flushed_where_new_threads_could_inherit_it():
    with limited_threads(2), subnormals_flushed():
        assert not is_flushing()
