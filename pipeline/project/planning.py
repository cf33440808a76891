"""What `dvc repro` would compute, and for roughly how long."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from pipeline.common.errors import HarError
from pipeline.common.progress import Progress, notice
from pipeline.engines.cluster import Cluster
from pipeline.engines.embedded import allowed_cores
from pipeline.experiments.estimate import estimate_seconds, pretraining_seconds
from pipeline.experiments.final import search_on_everyone
from pipeline.experiments.placing import study_on
from pipeline.experiments.plan import Plan, PlannedCell, plan_study
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import CellStore, Store
from pipeline.experiments.study import Study
from pipeline.experiments.tuning.run import trial_store
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.sweep import WINNER
from pipeline.project.data import windowed_each
from pipeline.project.experiments import load_experiment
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


def plan_with_searches(
    experiment: Experiment, study: Study, data: WindowedData
) -> tuple[Plan, list[Search]]:
    """A sweep has the search on everyone too."""
    plan = plan_study(study, data)
    searched = experiment.section == "sweep" and plan.entries and study.methods[WINNER].searched
    everyone = [search_on_everyone(searched, study.seeds[0], data)] if searched else []
    return plan, plan.searches + everyone


def _cells(
    name: str, plan: Plan, data: WindowedData, store: CellStore, seen: set[str]
) -> Iterator[Estimate]:
    dataset = data.manifest.name
    by_method: dict[str, list[PlannedCell]] = defaultdict(list)
    for planned in plan.cells:
        by_method[planned.method].append(planned)
    # A member's row is counted with its blend, whose time includes its members'.
    absent = {
        method: [planned for planned in cells if not store.has_anywhere(planned.key)]
        for method, cells in by_method.items()
    }
    fits = (planned.cell.fit for cells in absent.values() for planned in cells)
    seen |= {parent.key(data) for fit in fits for parent in fit.ancestors()}
    for method, cells in by_method.items():
        missing, new = absent[method], {}
        for planned in missing:
            fit = planned.cell.fit
            if not (keys := {fit.key(data) if fit.method.model.reusable else planned.key}) <= seen:
                new[planned.key] = planned
                seen |= keys
        seconds, longest = 0.0, 0.0
        for protocol in {planned.protocol for planned in new.values()}:
            alike = [planned for planned in cells if planned.protocol == protocol]
            facts = [store.facts(planned.key) for planned in alike if planned.key in store]
            if any(fit.serves_all_folds for fit in alike[0].cell.fit.ancestors()):
                facts = []  # their times include that fit's
            times = [each.fit_seconds + each.predict_seconds for each in facts]
            each = sum(times) / len(times) if times else estimate_seconds(alike[0].cell, data)
            seconds += each * sum(planned.protocol == protocol for planned in new.values())
            longest = max(longest, each)
        stored = len(cells) - len(missing)
        yield Estimate(Work(name, dataset, method, len(cells), stored, seconds), longest)


def _pretraining(
    name: str, plan: Plan, data: WindowedData, store: Store, seen: set[str]
) -> Iterator[Estimate]:
    """The fits that serve all folds, each under the first method that needs it."""
    cells = {(entry.method, entry.cell.seed): entry.cell for entry in plan.entries}
    for method, alike in groupby(sorted(cells), key=itemgetter(0)):
        parents = (fit for place in alike for fit in cells[place].fit.ancestors())
        shared = {fit.key(data): fit for fit in parents if fit.serves_all_folds}
        new = {key: fit for key, fit in shared.items() if key not in seen}
        seen |= set(new)
        absent = [fit for key, fit in new.items() if not store.fits.has_anywhere(key)]
        seconds = [pretraining_seconds(fit, data) for fit in absent]
        if new:
            counts = len(new), len(new) - len(absent), sum(seconds)
            task = "pretraining" if any(fit.corpus_key for fit in new.values()) else "encoding"
            work = Work(name, data.manifest.name, f"{method} ({task})", *counts)
            yield Estimate(work, max(seconds, default=0))


def _trials_left(search: Search, fit_seconds: float) -> range:
    """Their numbers, were each to cost as much as the default."""
    (count, final), settings = search.allowed(), search.tuning.settings
    if settings.core_seconds and not final:
        affordable = settings.core_seconds / (fit_seconds * len(search.judge.inner))
        count = max(count, min(settings.most_trials, int(affordable)))
    return range(len(search.trials), count)


def _trials(name: str, searches: list[Search], store: Store) -> Estimate:
    """Those of one method's searches, each at the default's cost, and none pruned."""
    for search in searches:
        search.resume(trial_store(search, store).read())
    first, stored = searches[0], sum(len(search.trials) for search in searches)
    settings, data = first.tuning.settings, first.data
    work = Work(name, data.manifest.name, f"{first.name} (trials)", stored, stored, 0)
    if not (unfinished := [search for search in searches if not search.is_over]):
        return Estimate(work, 0)
    fit = estimate_seconds(unfinished[0].cells({})[0], data)
    left = {search: _trials_left(search, fit) for search in unfinished}
    # The first trials' fits serve two folds each, where the folds are each other's groups.
    cells = [cell.key(data) for search in unfinished for cell in search.cells({})]
    distinct = len(set(cells)) / len(cells)
    fits = sum(
        len(search.judge.inner) * (distinct if number < search.tuning.common_trials else 1)
        for search, numbers in left.items()
        for number in numbers
    )
    refit = estimate_seconds(first.refit({}), data) if settings.in_trials else fit
    counts = list(map(len, left.values()))
    rounds = math.ceil(max(counts) / (settings.delay or settings.concurrency or max(counts)))
    work = work._replace(total=stored + sum(counts), seconds=fit * fits + refit * len(unfinished))
    return Estimate(work, fit * len(first.judge.inner) * rounds + refit)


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
    progress = Progress("Planning", 0, "studies and sweeps")
    with SharedStore.from_environment(params.layout.home) as shared, progress:
        store, hardware = Store(params.layout.kept, shared), cache(lambda: _hardware(params))
        for experiment, data in suited(params):
            study = study_on(
                load_experiment(params, experiment, data.manifest.description), hardware
            )
            planned, searches = plan_with_searches(experiment, study, data)
            found += _pretraining(experiment.name, planned, data, store, seen)
            found += _cells(experiment.name, planned, data, store.cells, seen)
            for method in dict.fromkeys(search.name for search in searches):
                alike = [search for search in searches if search.name == method]
                found.append(_trials(experiment.name, alike, store))
            progress.advance()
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
