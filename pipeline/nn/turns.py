"""Several fits on one GPU at once, each in a thread with a CUDA stream of its own.

One small network leaves most of a GPU idle. Separate processes cannot overlap on it, but streams
can. The threads take turns on the host, and each keeps its own random numbers, so a fit gives the
same weights as it does alone.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, cached_property
from typing import TypeVar

import torch

MOST_SIDE_BY_SIDE = 8
T = TypeVar("T")


class _Lane(threading.local):
    """What each thread has for itself."""

    generator: torch.Generator | None = None  # while it takes turns
    usual_mode = 0  # of determinism, outside any fit
    graph: torch.cuda.CUDAGraph | None = None  # its latest, which hands its memory on to the next

    @cached_property
    def stream(self) -> torch.cuda.Stream:
        """Always the same one, as cuBLAS keeps memory for each stream that it meets."""
        return torch.cuda.Stream()


lane, _turn = _Lane(), threading.Lock()


def _gpu_generator() -> torch.Generator:
    return torch.cuda.default_generators[torch.cuda.current_device()]


@contextmanager
def own_stream() -> Iterator[None]:
    """Work in here follows all that was queued before it, and precedes all that is queued after."""
    outer = torch.cuda.current_stream()
    lane.stream.wait_stream(outer)
    with torch.cuda.stream(lane.stream):
        yield
    outer.wait_stream(lane.stream)


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Let other fits use the host until the GPU has done the work that is queued in here.

    Nothing in here may use torch's default generators.
    """
    if lane.generator is None:
        yield
        return
    state, deterministic = torch.get_rng_state(), torch.get_deterministic_debug_mode()
    torch.set_deterministic_debug_mode(lane.usual_mode)
    _turn.release()
    try:
        yield
        lane.stream.synchronize()
    finally:
        _turn.acquire()
        torch.set_deterministic_debug_mode(deterministic)
        torch.set_rng_state(state)
        _gpu_generator().graphsafe_set_state(lane.generator)


def _taking_turns(job: Callable[[], T], device: int) -> T:
    with _turn, torch.cuda.device(device), torch.cuda.stream(lane.stream):
        lane.usual_mode = torch.get_deterministic_debug_mode()
        lane.generator = _gpu_generator().clone_state()
        _gpu_generator().graphsafe_set_state(lane.generator)
        try:
            return job()
        finally:
            lane.generator = lane.graph = None


@cache  # cuDNN sets itself up anew in each thread
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_SIDE_BY_SIDE, "fit")


def side_by_side(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """The result of each. A lone job runs in the caller's thread, and needs no GPU."""
    if len(jobs) == 1:
        return [jobs[0]()]
    futures = [_threads().submit(_taking_turns, job, torch.cuda.current_device()) for job in jobs]
    wait(futures)
    torch.cuda.empty_cache()  # nothing else frees the graphs' memory
    return [future.result() for future in futures]
