"""Cells as Ray tasks. Workers return bytes, and only the driver writes."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import torch

from pipeline.errors import HarError
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.study import PlannedCell
from pipeline.models.base import Network
from pipeline.progress import Progress
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData

# Enough waiting tasks to make an autoscaler grow, and few enough for `ray.wait` to stay cheap.
BACKLOG = 32
FAILURES_SHOWN = 5


def _work(cell: Cell, data: WindowedData, threads: int) -> Files:
    torch.set_num_threads(threads)
    return run_cell(cell, data)


def cause_of(error: BaseException) -> str:
    cause = getattr(error, "cause", None) or error
    lines = str(cause).strip().splitlines() or [""]
    return lines[0] if isinstance(cause, HarError) else f"{type(cause).__name__}: {lines[0]}"


def describe(planned: PlannedCell) -> str:
    fold = planned.cell.fold
    subject = f", subject {fold.subject}" if fold.subject else ""
    place = f"{planned.protocol}{subject}, fold {fold.name}, seed {planned.cell.seed}"
    return f"{planned.method} ({place})"


def compute_cells(
    cells: list[PlannedCell], data: WindowedData, cluster: Cluster, title: str
) -> Iterator[tuple[str, Files]]:
    """Yield each cell's key and files as it ends. Failures are raised once all others are done."""
    if not cells:
        return
    ray = cluster.ray
    tasks = {}
    for network in {_is_network(planned) for planned in cells}:
        cpus, gpus = cluster.resources(wants_gpu=network)
        options = {"max_retries": cluster.compute.retries, "max_calls": 0}
        tasks[network] = ray.remote(num_cpus=cpus, num_gpus=gpus, **options)(_work)
    shared_data = ray.put(data)  # each node fetches it once, and its workers map that one copy
    waiting, failures = deque(cells), []
    running: dict[Any, PlannedCell] = {}
    limit = cluster.slots(cpus, 0) + BACKLOG
    with Progress(title, len(cells), "cells") as progress:
        while waiting or running:
            while waiting and len(running) < limit:
                planned = waiting.popleft()
                task = tasks[_is_network(planned)].remote(planned.cell, shared_data, cpus)
                running[task] = planned
            done, _ = ray.wait(list(running), timeout=30)
            if not done:
                limit = cluster.slots(cpus, 0) + BACKLOG
            for task in done:
                planned = running.pop(task)
                try:
                    files = ray.get(task)
                except ray.exceptions.RayError as error:
                    failures.append(f"{describe(planned)}: {cause_of(error)}")
                else:
                    yield planned.key, files
                progress.advance()
    if failures:
        raise HarError(
            f"{title}: {len(failures)} of {len(cells)} cells failed. The others are stored, and "
            "will not be computed again.\n  " + "\n  ".join(failures[:FAILURES_SHOWN])
        )


def _is_network(planned: PlannedCell) -> bool:
    return any(isinstance(method.model, Network) for method in planned.cell.candidates)
