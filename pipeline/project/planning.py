"""What `dvc repro` would compute, and for roughly how long."""

import os
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import torch

from pipeline.experiments.cell import Cell
from pipeline.experiments.estimate import estimate_seconds
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.results import TrialStore
from pipeline.experiments.sweeps.run import outline_sweep
from pipeline.project.data import windowed_each
from pipeline.project.experiments import load_study, load_sweep
from pipeline.project.params import Params
from pipeline.windows.data import WindowedData

START_SECONDS = 15  # for a stage to start Ray, its workers and MLflow


class Work(NamedTuple):
    experiment: str
    dataset: str
    method: str
    total: int
    stored: int
    seconds: float  # of one task's cores, for what is not stored


def _study_work(params: Params, name: str, data: WindowedData) -> Iterator[Work]:
    dataset, store = data.manifest.name, CellStore(params.layout.cells)
    study = load_study(params, name, dataset, data.manifest.description)
    by_method, seen = defaultdict(list), set[str]()
    for planned in plan_study(study, data).cells:
        by_method[planned.method].append(planned)
    for method, cells in by_method.items():
        stored = [store.facts(p.key) for p in cells if p.key in store]
        missing = {p.key for p in cells if p.key not in store} - seen
        seen |= missing
        each = sum(f.fit_seconds + f.predict_seconds for f in stored) / max(1, len(stored))
        if missing and not stored:
            each = estimate_seconds(cells[0].cell, data)
        yield Work(name, dataset, method, len(cells), len(stored), each * len(missing))


def _sweep_work(params: Params, name: str, data: WindowedData) -> Iterator[Work]:
    sweep = load_sweep(params, name, data.manifest.name, data.manifest.description)
    result, fold = outline_sweep(sweep, data, params.budget, "")
    if fold is not None:
        wanted = sweep.settings.trials
        stored = sum(n < wanted for n in TrialStore(params.layout.trials / result.key).read())
        each = estimate_seconds(Cell((sweep.method({}),), fold, 0), data) if stored < wanted else 0
        yield Work(
            name, data.manifest.name, "(trials)", wanted, stored, each * (wanted - stored + 2)
        )


def plan(params: Params) -> list[Work]:
    threads = torch.get_num_threads()
    torch.set_num_threads(params.compute.cpus_per_task)
    work: list[Work] = []
    try:
        for dataset in params.datasets:
            experiments = [
                (listed, name, settings)
                for section, load, listed in (
                    ("study", params.study, _study_work),
                    ("sweep", params.sweep, _sweep_work),
                )
                for name in params.names(section)
                if params.suits(settings := load(name, dataset), dataset)
            ]
            data = windowed_each(params, dataset, [settings.window for *_, settings in experiments])
            for listed, name, settings in experiments:
                work += listed(params, name, data[settings.window])
    finally:
        torch.set_num_threads(threads)
    return work


def wall_seconds(params: Params, work: list[Work], starting: bool = True) -> float:
    """On this machine's cores."""
    slots = max(1, (params.compute.cpus or os.cpu_count() or 1) // params.compute.cpus_per_task)
    stages = {(item.experiment, item.dataset) for item in work if item.seconds}
    return sum(item.seconds for item in work) / slots + START_SECONDS * len(stages) * starting
