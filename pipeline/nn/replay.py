"""Training steps as a CUDA graph. A GPU runs small kernels faster than Python can launch them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext

import torch
from torch import Tensor

from pipeline.nn.turns import lane, out_of_turn, own_stream


def replay(
    step: Callable[..., None],
    arguments: Iterable[Sequence[Tensor]],
    generator: torch.Generator | None = None,
    alone: bool = False,
) -> None:
    """Take a step with each of the arguments, by recording its kernels and launching them again.

    The step's Python runs only twice. So it must take tensors of fixed shapes, keep its state in
    tensors that it changes in place, and draw only from the GPU's own generator or `generator`.
    If `alone`, no other fit of this process gets a turn meanwhile.
    """
    with own_stream():
        arguments = iter(arguments)
        inputs = [given.clone() for given in next(arguments)]
        step(*inputs)  # libraries cannot set themselves up during a recording
        graph = _recorded(lambda: step(*inputs), generator)
        with nullcontext() if alone else out_of_turn():
            for batch in arguments:
                for recorded, given in zip(inputs, batch, strict=True):
                    recorded.copy_(given)
                graph.replay()


def _recorded(step: Callable[[], None], generator: torch.Generator | None) -> torch.cuda.CUDAGraph:
    """`torch.cuda.graph` would wait for the whole GPU, and so for every other fit."""
    graph, pool = torch.cuda.CUDAGraph(), lane.graph.pool() if lane.graph else None
    if generator is not None:
        graph.register_generator_state(generator)
    graph.capture_begin(pool=pool, capture_error_mode="thread_local")
    try:
        step()
    finally:
        graph.capture_end()
    lane.graph = graph
    return graph
