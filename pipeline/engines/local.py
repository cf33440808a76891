"""Running tasks in the calling process, one after another."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import TypeVar

import torch

from pipeline.common.progress import Progress
from pipeline.engines.settings import Compute
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import LazyData, Task
from pipeline.training.hardware import Hardware, limited_threads

T = TypeVar("T")


class LocalEngine:
    """A task's exception is raised as it is, with the traceback that its author needs."""

    def __init__(self, store: Store, compute: Compute | None = None) -> None:
        self.store, self._compute = store, compute or Compute()

    def hardware(self) -> Hardware:
        return Hardware.cpu() if self._compute.gpus_per_task == 0 else Hardware.choose()

    def run_one(self, job: Callable[[], T]) -> T:
        return job()

    def submit(self, tasks: Iterable[Task], data: LazyData) -> dict[str, Future[str]]:
        if not (tasks := list(tasks)):
            return {}
        loaded = data.load()
        with (
            limited_threads(self._compute.cpus_per_task),
            torch.random.fork_rng([]),  # each fit seeds the generator, which is the caller's too
            Progress("Training", len(tasks), "fits and cells") as progress,
        ):
            for task in tasks:
                stored = {key: self.store.fits.files(key) for key in task.needs}
                task.entries(self.store).put(task.key, task.run(loaded, stored))
                progress.advance()
        return {}
