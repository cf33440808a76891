"""What labelling costs, counted so that no hardware enters into it."""

import torch
from torch.utils.flop_counter import FlopCounterMode

from pipeline.datasets.base import Description
from pipeline.models.base import Encoder, Network
from pipeline.training.frontend import Frontend
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor


def operations_per_second(method: Method, description: Description) -> float | None:
    """The operations that label a second of a long recording, or None unless it is a network.

    They are the multiplications and additions of convolutions and matrix products. Each window
    or subsequence counts in full, overlap included. Training does not change the count. An
    encoder is not counted, as its makers' code need not run without data.
    """
    if not isinstance(method.model, Network) or isinstance(method.model, Encoder):
        return None
    shape = method.shape(description)
    # Without data, and with recurrent layers unrolled into products that the counter knows.
    with torch.random.fork_rng([]):
        module = method.model.build(shape).to("meta").eval()
    predictor = Predictor(method, description, Frontend(method, shape).to("meta"), module)
    window = torch.empty(1, predictor.windowing.length, len(shape.channels), device="meta")
    with FlopCounterMode(display=False) as counter:
        module(predictor.frontend(window))
    return counter.get_total_flops() * description.rate_hz / predictor.windowing.step
