"""Several fits on one GPU at once, each in a thread with a CUDA stream of its own.

One small network leaves most of a GPU idle, and separate processes can only take turns on it.
Streams do overlap. The threads take turns on the host instead, and each keeps its own random
numbers, so a fit gives the same weights as it does alone.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_turn = threading.Lock()
_thread = threading.local()  # its `stream`, and its `generator` while it takes turns


def _gpu_generator() -> torch.Generator:
    return torch.cuda.default_generators[torch.cuda.current_device()]


def _stream() -> torch.cuda.Stream:
    """Always the same one for a thread, as cuBLAS keeps memory for each stream that it meets."""
    if not hasattr(_thread, "stream"):
        _thread.stream = torch.cuda.Stream()
    return _thread.stream


@contextmanager
def own_stream() -> Iterator[None]:
    """Work in here follows all that was queued before it, and precedes all that is queued after."""
    outer = torch.cuda.current_stream()
    _stream().wait_stream(outer)
    with torch.cuda.stream(_stream()):
        yield
    outer.wait_stream(_stream())


@contextmanager
def taking_turns() -> Iterator[None]:
    """Around all that a thread does for one fit."""
    with _turn, torch.cuda.stream(_stream()):
        _thread.generator = _gpu_generator().clone_state()
        _gpu_generator().graphsafe_set_state(_thread.generator)
        try:
            yield
        finally:
            del _thread.generator


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Let other fits use the host until the GPU has done the work that is queued in here.

    Nothing in here may use torch's generators.
    """
    if not hasattr(_thread, "generator"):
        yield
        return
    state = torch.get_rng_state()
    _turn.release()
    try:
        yield
        _stream().synchronize()
    finally:
        _turn.acquire()
        torch.set_rng_state(state)
        _gpu_generator().graphsafe_set_state(_thread.generator)
