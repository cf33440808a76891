"""How many fits an hour a GPU gives: ours, plain PyTorch's, and ours on the machine's cores."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import joblib
import numpy as np
import torch
from torch.nn.functional import cross_entropy
from torch.utils.data import DataLoader, TensorDataset

from pipeline.models.base import Network
from pipeline.nn.turns import MOST_SIDE_BY_SIDE, side_by_side
from pipeline.training.gpu_check import BATCH, DESCRIPTION, generated_windows
from pipeline.training.gpu_proof import brief_method, fit_generated
from pipeline.training.hardware import Hardware

TIMED = {"model": "ha_cnn", "variant": "pff"}
PROCESSES = {"ours": (1, 4), "plain PyTorch": (1, 4, 16)}  # Ray puts up to four on a GPU
MOST_CORES, WARMING_STEPS = 32, 3
Job = Callable[[int], int]  # makes fits of that many steps, and says how many


def _plain(gpu: Hardware, steps: int) -> int:
    """One fit as a script would do it: a DataLoader, fused Adam, and the same precision."""
    method, windows = brief_method(TIMED, steps), generated_windows()
    assert isinstance(method.model, Network)
    module = method.model.build(method.shape(DESCRIPTION)).to(gpu.device)
    pairs = windows.gather(slice(None)), windows.labels.astype(np.int64)
    loader = DataLoader(TensorDataset(*map(torch.from_numpy, pairs)), BATCH, True, drop_last=True)
    optimiser = torch.optim.Adam(module.parameters(), fused=True)
    for inputs, targets in islice((batch for _ in range(steps) for batch in loader), steps):
        with gpu.autocast():
            loss = cross_entropy(module(inputs.to(gpu.device)), targets.to(gpu.device))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    loss.item()  # which waits for the GPU
    return 1


def _ours(hardware: Hardware, steps: int) -> int:
    method = replace(brief_method(TIMED, steps), hardware=hardware)
    count = MOST_SIDE_BY_SIDE if hardware.device.type == "cuda" else 1
    return len(side_by_side([partial(fit_generated, method)] * count))


def _timed(job: Job, steps: int, barrier: Any) -> tuple[int, float]:
    torch.set_num_threads(1)
    job(WARMING_STEPS)
    barrier.wait(600)  # so that all are timed together, and none while it starts
    started = time.perf_counter()
    return job(steps), time.perf_counter() - started


def fits_an_hour(gpu: Hardware, steps: int, cores: int | None = None) -> dict[str, Any]:
    cores = cores or min(MOST_CORES, joblib.cpu_count())  # which heeds affinity and quotas
    spawning = multiprocessing.get_context("spawn")
    found: dict[str, Any] = {"method": TIMED | {"steps": steps, "batch_size": BATCH}}

    def measure(pool: ProcessPoolExecutor, job: Job, count: int) -> float:
        barrier = manager.Barrier(count)
        futures = [pool.submit(_timed, job, steps, barrier) for _ in range(count)]
        fits, seconds = zip(*(future.result() for future in futures), strict=True)
        return 3600 * sum(fits) / max(seconds)

    with spawning.Manager() as manager, ProcessPoolExecutor(cores, spawning) as pool:
        found[f"ours on {cores} core(s)"] = measure(pool, partial(_ours, Hardware.cpu()), cores)
        for name, job in (("ours", _ours), ("plain PyTorch", _plain)):
            for count in sorted({min(count, cores) for count in PROCESSES[name]}):
                title = f"{name} on the GPU, from {count} process(es)"
                found[title] = measure(pool, partial(job, gpu), count)
    return found
