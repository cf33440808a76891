"""What runs in Ray's processes."""

import os
import socket
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import ray
import torch
from ray import cloudpickle

from pipeline.common.attachments import Attachment
from pipeline.common.code_graph import allow_imports_from
from pipeline.common.config import SettingError
from pipeline.engines.embedded import Surroundings
from pipeline.experiments.tasks import Task, cause_of
from pipeline.nn.turns import side_by_side
from pipeline.training.hardware import (
    gpu_problem,
    is_machine_fault,
    is_out_of_gpu_memory,
    limit_gpu_memory,
    limited_threads,
)
from pipeline.training.loop import Diverged
from pipeline.training.predictor import NotProbabilities
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData

OUT_OF_GPU_MEMORY = "it ran out of memory on a whole GPU. Lower training.batch_size."


class MachineFault(Exception):
    """It says nothing of the settings, so Ray tries the work again."""


@dataclass(frozen=True)
class Request:
    """Tasks with all that a worker needs for them but the data, as it may share no disk."""

    pickled_tasks: bytes  # which cannot be opened until the plug-ins can be imported
    stored: Mapping[str, Files]
    plug_ins: Attachment
    surroundings: Surroundings | None
    threads: int
    gpus: float

    @contextmanager
    def opened(self) -> Iterator[list[Task]]:
        allow_imports_from(self.plug_ins.unpacked())
        if self.surroundings is not None:
            self.surroundings.enter()
        if self.gpus:
            limit_gpu_memory(self.gpus)
        try:
            with limited_threads(self.threads):
                yield cloudpickle.loads(self.pickled_tasks)
            if torch.cuda.is_initialized():
                torch.cuda.empty_cache()
        except Exception as error:
            if is_machine_fault(error):
                raise MachineFault(cause_of(error)) from None
            raise

    @property
    def node(self) -> str:
        """Where this is, with any GPU that it can train on."""
        usable = ray.get_gpu_ids() if self.gpus and not gpu_problem() else []
        return " gpu ".join([_node(), *map(str, usable)])


@cache
def _node() -> str:
    return f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"


def failure_of(error: Exception) -> str:
    if isinstance(error, MachineFault):
        raise error
    return OUT_OF_GPU_MEMORY if is_out_of_gpu_memory(error) else cause_of(error)


def is_from_settings(error: Exception) -> bool:
    """Only such a failure is stored. Any other might not happen again, or on another machine."""
    return isinstance(error, Diverged | NotProbabilities | SettingError)


def more_gpus(share: float, failure: str) -> float:
    """The share with which to start again, or 0 if more would not help."""
    return min(1, 2 * share) if failure == OUT_OF_GPU_MEMORY and share < 1 else 0


def loss_of(error: Any) -> str:
    """Why Ray gave up on some work, after its retries."""
    if isinstance(cause := getattr(error, "cause", None), Exception):
        return str(cause) if isinstance(cause, MachineFault) else cause_of(cause)
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return "its node ran out of memory"
    return "its worker died"


class Outcome(NamedTuple):
    files: list[Files]  # of each task, unless any failed
    failure: str = ""
    seconds: float | None = None  # for each
    more_gpus: float = 0


def _outcome(request: Request, data: WindowedData) -> Outcome:
    started = time.perf_counter()
    try:
        with request.opened() as tasks:
            jobs = [partial(task.run, data, request.stored, request.node) for task in tasks]
            files = side_by_side(jobs)
    except Exception as error:
        return Outcome([], failure := failure_of(error), None, more_gpus(request.gpus, failure))
    return Outcome(files, seconds=(time.perf_counter() - started) / len(files))


def run_tasks(request: Request, data: WindowedData) -> Iterator[Outcome | None]:
    """It answers first with None, so that the driver can tell running from waiting in Ray."""
    yield None
    yield _outcome(request, data)


class GpuWorker:
    """CUDA binds a process to one GPU for life, and an actor keeps its GPU from task to task."""

    def run_tasks(self, request: Request, data: WindowedData) -> Iterator[Outcome | None]:
        try:
            yield from run_tasks(request, data)
        except MachineFault as fault:
            if "CUDA" in str(fault):  # which stays unusable here, so Ray must start a new process
                print(f"{request.node}: {fault}", file=sys.stderr, flush=True)
                os._exit(1)
            raise
