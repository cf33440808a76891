"""A worker's process. As a Ray actor it keeps one GPU for life, as CUDA requires."""

import os
import socket
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import torch

from pipeline.experiments.distributed.embedded import Surroundings
from pipeline.experiments.jobs import Post, cause_of
from pipeline.training.hardware import gpu_problem, is_out_of_gpu_memory, limit_gpu_memory
from pipeline.windows.data import WindowedData


@dataclass(frozen=True)
class End:
    """The last message of every job."""

    gpus: float
    problem: str = ""
    out_of_gpu_memory: bool = False


class Worker:
    def __init__(self, threads: int, gpus: float, surroundings: Surroundings | None) -> None:
        import ray

        if surroundings is not None:
            os.environ.update(surroundings.variables)
            os.chdir(surroundings.folder)
            sys.path.append(surroundings.folder)  # last, so that no file of the user's hides ours
        self._node = f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"
        self._gpus, self._gpu_ids = gpus, ray.get_gpu_ids()
        # Work has a thread of its own, so that this one can pass on its messages as they come.
        self._thread = ThreadPoolExecutor(1, "work", torch.set_num_threads, (threads,))

    def ready(self) -> str:
        """Why torch cannot use the GPU that this worker holds, if it cannot."""
        if not self._gpus:
            return ""
        limit_gpu_memory(self._gpus)
        if not (problem := gpu_problem()):  # runs name a GPU only if they can train on it
            self._node = " gpu ".join([self._node, *map(str, self._gpu_ids)])
        return problem

    def _do(self, work: Callable[[Post], None], post: Post) -> None:
        try:
            work(post)
            if torch.cuda.is_initialized():
                torch.cuda.synchronize()  # after a fault on the device, this process is of no use
                torch.cuda.empty_cache()
        except BaseException as error:  # a plug-in may even call sys.exit
            post.send(End(self._gpus, cause_of(error), is_out_of_gpu_memory(error)))
        else:
            post.send(End(self._gpus))

    def run(self, work: Callable[[Post], None], data: WindowedData) -> Iterator[Any]:
        messages: SimpleQueue[Any] = SimpleQueue()
        self._thread.submit(self._do, work, Post(data, self._node, messages.put))
        while not isinstance(message := messages.get(), End):
            yield message
        yield message
