from copy import deepcopy

import pytest
import torch
from torch import nn

from pipeline.training.settings import Training
from pipeline.training.stepper import Optimiser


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
