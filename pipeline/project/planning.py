"""What `dvc repro` would compute, and for roughly how long."""

import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.engines.cluster import Cluster
from pipeline.engines.embedded import allowed_cores
from pipeline.experiments.cell import Cell
from pipeline.experiments.estimate import estimate_seconds
from pipeline.experiments.placing import study_on, sweep_on
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import CellStore, Store
from pipeline.experiments.study import PlannedCell, Study, plan_study
from pipeline.experiments.sweeps.results import TrialStore
from pipeline.experiments.sweeps.run import outline_sweep
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.project.data import windowed_each
from pipeline.project.experiments import load_study, load_sweep
from pipeline.project.listing import Experiment, experiments_of
from pipeline.project.params import Params
from pipeline.training.hardware import Hardware
from pipeline.windows.data import WindowedData

START_SECONDS = 30  # to start Ray, its workers and MLflow, and for the stages around training


class Work(NamedTuple):
    experiment: str
    dataset: str
    method: str
    total: int
    stored: int
    seconds: float  # of one task's cores, for what is not stored


class Estimate(NamedTuple):
    work: Work
    least_seconds: float  # however many workers there are


def suited(params: Params) -> Iterator[tuple[Experiment, WindowedData]]:
    """Every experiment that would run, with its data. One dataset is in memory at a time."""
    for dataset in params.datasets:
        running = (e for e in experiments_of(params) if e.dataset == dataset and params.runs(*e))
        windows = {experiment: experiment.settings(params).window for experiment in running}
        data = windowed_each(params, dataset, list(windows.values()))
        yield from ((experiment, data[window]) for experiment, window in windows.items())


def _study(
    study: Study, data: WindowedData, store: CellStore, seen: set[str]
) -> Iterator[Estimate]:
    name, dataset = study.name, data.manifest.name
    by_method: dict[str, list[PlannedCell]] = defaultdict(list)
    for planned in plan_study(study, data).cells:
        by_method[planned.method].append(planned)
    # A member's row is counted with its blend, whose time includes its members'.
    absent = {
        method: [planned for planned in cells if not store.has_anywhere(planned.key)]
        for method, cells in by_method.items()
    }
    fits = (fit for cells in absent.values() for planned in cells for fit in planned.cell.fits())
    seen |= {parent.key(data) for fit in fits for parent in fit.ancestors()}
    for method, cells in by_method.items():
        missing, new = absent[method], {}
        for planned in missing:
            fitted = {fit.key(data) for fit in planned.cell.fits() if fit.method.model.reusable}
            if not (keys := fitted or {planned.key}) <= seen:
                new[planned.key] = planned
                seen |= keys
        seconds, longest = 0.0, 0.0
        for protocol in {planned.protocol for planned in new.values()}:
            alike = [planned for planned in cells if planned.protocol == protocol]
            facts = [store.facts(planned.key) for planned in alike if planned.key in store]
            times = [each.fit_seconds + each.predict_seconds for each in facts]
            each = sum(times) / len(times) if times else estimate_seconds(alike[0].cell, data)
            seconds += each * sum(planned.protocol == protocol for planned in new.values())
            longest = max(longest, each)
        stored = len(cells) - len(missing)
        yield Estimate(Work(name, dataset, method, len(cells), stored, seconds), longest)


def _sweep(
    params: Params, sweep: Sweep, data: WindowedData, store: CellStore
) -> Iterator[Estimate]:
    result, fold = outline_sweep(sweep, data, params.budget, "")
    if fold is not None:
        settings, trials = (
            sweep.settings,
            TrialStore(params.layout.trials / result.key, store.shared),
        )
        left = settings.trials - sum(number < settings.trials for number in trials.read())
        each = estimate_seconds(Cell((sweep.method({}),), fold, 0), data) if left else 0
        folds = sweep.splitting.folds
        inner = (folds if isinstance(folds, int) else 10) - settings.test_folds
        cells = (
            2 * settings.test_folds + bool(settings.finalists) * (settings.finalists + 1) * inner
        )
        work = Work(
            *(sweep.name, data.manifest.name, "(trials)"),
            *(settings.trials, settings.trials - left, each * (left + cells)),
        )
        rounds = (
            -(-left // (settings.delay or settings.concurrency or settings.trials))
            + bool(settings.finalists)
            + 1
        )
        yield Estimate(work, each * rounds)


def _hardware(params: Params) -> Hardware:
    """The hardware that a run would use. Planning does not wait for a cluster to add nodes."""
    with Cluster(params.compute.model_copy(update={"wait_seconds": 0})) as cluster:
        try:
            return cluster.hardware()
        except HarError as error:
            notice(f"Planning for this machine's CPUs. {error}")
            return Hardware.cpu()


def estimates(params: Params) -> list[Estimate]:
    found, seen = list[Estimate](), set[str]()
    with SharedStore.from_environment(params.layout.home) as shared:
        store, hardware = Store(params.layout.kept, shared).cells, cache(lambda: _hardware(params))
        for (section, name, dataset), data in suited(params):
            place = params, name, dataset, data.manifest.description
            if section == "study":
                found += _study(study_on(load_study(*place), hardware), data, store, seen)
            else:
                found += _sweep(params, sweep_on(load_sweep(*place), hardware), data, store)
    return found


def plan(params: Params) -> list[Work]:
    return [estimate.work for estimate in estimates(params)]


def local_workers(params: Params) -> int:
    cores = params.compute.cpus or allowed_cores() or os.cpu_count() or 1
    return max(1, cores // params.compute.cpus_per_task)


def wall_seconds(found: list[Estimate], workers: int) -> float:
    """The time for training alone, on workers as fast as this machine's cores."""
    shared_out = sum(estimate.work.seconds for estimate in found) / workers
    return max([shared_out, *(estimate.least_seconds for estimate in found)])
