"""Running tasks in the calling process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import groupby
from typing import TypeVar

import torch

from pipeline.common.errors import HarError
from pipeline.common.progress import Progress
from pipeline.engines.ordering import cost_of
from pipeline.engines.settings import Compute
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import LazyData, Task
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Trial
from pipeline.nn.turns import side_by_side
from pipeline.training.hardware import Hardware, is_out_of_gpu_memory, limited_threads
from pipeline.windows.data import WindowedData

T = TypeVar("T")


def run_here(task: Task, data: WindowedData, store: Store, node: str = "") -> None:
    stored = {key: store.fits.files(key) for key in task.needs}
    task.entries(store).put(task.key, task.run(data, stored, node))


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

            def run(task: Task) -> None:
                if task.key not in task.entries(self.store):
                    run_here(task, loaded, self.store)
                    progress.advance()

            for _, (*alike,) in groupby(tasks, lambda task: cost_of(task, data).kind):
                size = alike[0].at_once(loaded)
                for group in (alike[first : first + size] for first in range(0, len(alike), size)):
                    _together([partial(run, task) for task in group])
        return {}

    def search(self, searches: Sequence[Search], data: LazyData) -> Iterator[tuple[Search, Trial]]:
        raise HarError(f"{searches[0].name} must be searched again, on Ray. Run its study.")


def _together(jobs: list[Callable[[], None]]) -> None:
    """Side by side or, if the GPU's memory does not hold them all, one after another."""
    try:
        side_by_side(jobs)
        return
    except Exception as error:
        if len(jobs) == 1 or not is_out_of_gpu_memory(error):
            raise
    for job in jobs:
        job()
