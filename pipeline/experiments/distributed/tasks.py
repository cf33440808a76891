"""Cells as Ray tasks. Workers yield bytes, and only the driver writes."""

import socket
import time
from collections.abc import Iterator
from typing import Any

import torch

from pipeline.errors import HarError
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.schedule import Schedule, trains_a_network
from pipeline.experiments.study import PlannedCell
from pipeline.progress import Progress
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData

# Enough waiting tasks to make an autoscaler grow, and few enough for `ray.wait` to stay cheap.
BACKLOG = 32
FAILURES_SHOWN = 5


def cause_of(error: BaseException) -> str:
    cause = getattr(error, "cause", None) or error
    lines = str(cause).strip().splitlines() or [""]
    return lines[0] if isinstance(cause, HarError) else f"{type(cause).__name__}: {lines[0]}"


def this_node() -> str:
    import ray

    node = f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"
    return " gpu ".join([node, *map(str, ray.get_gpu_ids())])


def _work(
    cells: list[Cell], data: WindowedData, threads: int
) -> Iterator[tuple[Files | str, float]]:
    """Each cell's files, or why it failed, and the time that it took."""
    torch.set_num_threads(threads)
    shared: dict[Any, Any] = {}
    for cell in cells:
        started = time.perf_counter()
        outcome: Files | str
        try:
            outcome = run_cell(cell, data, shared, this_node())
        except Exception as error:
            outcome = cause_of(error)
        yield outcome, time.perf_counter() - started


def describe(planned: PlannedCell) -> str:
    fold = planned.cell.fold
    subject = f", subject {fold.subject}" if fold.subject else ""
    place = f"{planned.protocol}{subject}, fold {fold.name}, seed {planned.cell.seed}"
    return f"{planned.method} ({place})"


def _outcomes(
    schedule: Schedule, data: WindowedData, cluster: Cluster
) -> Iterator[tuple[PlannedCell, Files | str]]:
    ray, tasks = cluster.ray, {}
    for network in schedule.kinds:
        cpus, gpus = cluster.resources(wants_gpu=network)
        # We retry, and not Ray, which would compute a task's finished cells again.
        tasks[network] = ray.remote(num_cpus=cpus, num_gpus=gpus, max_retries=0, max_calls=0)(_work)
    shared_data = ray.put(data)  # each node fetches it once, and its workers map that one copy
    running: dict[Any, tuple[list[PlannedCell], int]] = {}

    def submit(cells: list[PlannedCell], attempt: int) -> None:
        task = tasks[trains_a_network(cells[0])].remote([p.cell for p in cells], shared_data, cpus)
        running[task] = list(cells), attempt

    limit, counted_at = 0, float("-inf")
    while schedule or running:
        if time.monotonic() - counted_at > 30:
            limit = cluster.slots(cpus, 0) + (1 if cluster.embedded else BACKLOG)
            counted_at = time.monotonic()
        while schedule and len(running) < limit:
            submit(schedule.take(), attempt=0)
        for task in ray.wait(list(running), timeout=30)[0]:
            cells, attempt = running[task]
            try:
                outcome, seconds = ray.get(next(task))
            except ray.exceptions.RayError as error:
                del running[task]
                if attempt < cluster.compute.retries:
                    submit(cells, attempt + 1)
                else:
                    yield from ((planned, cause_of(error)) for planned in cells)
                continue
            planned = cells.pop(0)
            if not cells:
                del running[task]
            schedule.took(planned, seconds)
            yield planned, outcome


def compute_cells(
    cells: list[PlannedCell], data: WindowedData, cluster: Cluster, title: str
) -> Iterator[tuple[str, Files]]:
    """Yield each cell's key and files as it ends. Failures are raised once all others are done."""
    if not cells:
        return
    schedule, failures = Schedule(cells), []
    with Progress(title, len(cells), "cells") as progress:
        for planned, outcome in _outcomes(schedule, data, cluster):
            if isinstance(outcome, str):
                failures.append(f"{describe(planned)}: {outcome}")
            else:
                yield planned.key, outcome
            progress.advance(share=schedule.share_done)
    if failures:
        raise HarError(
            f"{title}: {len(failures)} of {len(cells)} cells failed. The others are stored, and "
            "will not be computed again.\n  " + "\n  ".join(failures[:FAILURES_SHOWN])
        )
