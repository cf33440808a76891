"""The one queue: every study's cells and every sweep's trials, on one pool of workers."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.distributed.pool import Pool
from pipeline.experiments.distributed.worker import End
from pipeline.experiments.jobs import CellJob, Job, Piece, Source, piece_of
from pipeline.experiments.schedule import Schedule, Timings
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import PlannedCell
from pipeline.progress import Progress
from pipeline.training.saving import Files

OnCell = Callable[[str, str], None]  # a cell's key, and why it failed, if it did
POLL_SECONDS, IDLE_POLL_SECONDS = 0.05, 2


@dataclass
class _Wanted:
    planned: PlannedCell
    source: Source
    listeners: list[OnCell]


class Queue:
    """Everything is called on the thread that calls `run`, but for the work given to `aside`."""

    def __init__(self, store: CellStore, cluster: Cluster) -> None:
        self.store, self.cluster = store, cluster
        self._timings = Timings()
        self._schedule = Schedule(self._timings)
        self._wanted: dict[str, _Wanted] = {}
        self._unqueued: list[str] = []
        self._chores: list[tuple[Callable[[], Any], Callable[[Future[Any]], None]]] = []
        self._under_way: dict[Future[Any], Callable[[Future[Any]], None]] = {}
        self._progress = Progress("Training", 0, "cells and trials")

    def want(self, cells: Iterable[PlannedCell], source: Source, on_end: OnCell) -> list[str]:
        """Queue those that are neither stored nor queued already. Returns the stored ones' keys."""
        distinct: dict[str, PlannedCell] = {}
        for planned in cells:
            if planned.keep_model or planned.key not in distinct:
                distinct[planned.key] = planned
        self.store.exchange(distinct)
        stored = []
        for key, planned in distinct.items():
            if wanted := self._wanted.get(key):
                wanted.listeners.append(on_end)
                kept = wanted.planned.keep_model or planned.keep_model
                wanted.planned = replace(wanted.planned, keep_model=kept)
            elif self.store.holds(key, [method.settings() for method in planned.cell.candidates]):
                stored.append(key)
                if not self._timings.knows(piece := piece_of(planned.cell, source)):
                    facts = self.store.facts(key)
                    self._timings.learn(piece, facts.fit_seconds + facts.predict_seconds)
            else:
                self._wanted[key] = _Wanted(planned, source, [on_end])
                self._unqueued.append(key)
                self.expect(piece_of(planned.cell, source))
        return stored

    def add(self, job: Job) -> None:
        self._schedule.add(job)

    def expect(self, piece: Piece, count: int = 1) -> None:
        """Count work towards the time left, before it is queued."""
        self._timings.expect(piece, count)
        self._progress.extend(count)

    def ended(self, piece: Piece, seconds: float | None) -> None:
        self._timings.ended(piece, seconds)
        self._progress.advance(share=self._timings.share_done)

    def aside(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        """Do `work`, in turn, on a second thread, so that no worker waits for it."""
        self._chores.append((work, then))

    def connect(self) -> None:
        """Start Ray now, if there is anything to train."""
        if self._unqueued or self._schedule:
            self.cluster.connect()

    def run(self) -> None:
        self.connect()
        desk, training = ThreadPoolExecutor(1, "scoring"), self._unqueued or self._schedule
        try:
            with Pool(self.cluster) as pool, self._progress if training else nullcontext():
                while self._turn(pool, desk):
                    pass
        finally:
            desk.shutdown(cancel_futures=True)

    def _turn(self, pool: Pool, desk: ThreadPoolExecutor) -> bool:
        self._queue_cells()
        self._dispatch(pool)
        self._under_way |= {desk.submit(work): then for work, then in self._chores}
        self._chores.clear()
        if self._schedule or pool.busy:
            for job, message in pool.messages(
                POLL_SECONDS if self._under_way else IDLE_POLL_SECONDS
            ):
                self._ended(job, message) if isinstance(message, End) else job.hear(message)
        elif self._under_way:
            wait([next(iter(self._under_way))])
        else:
            return False
        while self._under_way and (first := next(iter(self._under_way))).done():
            self._under_way.pop(first)(first)
        return True

    def _queue_cells(self) -> None:
        waiting, families = [self._wanted[key] for key in self._unqueued], defaultdict(list)
        committees = {
            (wanted.source, family): wanted.planned.key
            for wanted in waiting
            for member in wanted.planned.cell.members().values()
            if (family := member.family())
        }
        for planned, source in ((wanted.planned, wanted.source) for wanted in waiting):
            family = planned.cell.family() or planned.key
            families[source, committees.get((source, family), family)].append(planned)
        self._unqueued.clear()
        for (source, _), cells in families.items():
            self.add(CellJob(cells, source, self._cell_ended))

    def _cell_ended(
        self, key: str, outcome: Files | str, piece: Piece, seconds: float | None
    ) -> None:
        failure = outcome if isinstance(outcome, str) else ""
        if not isinstance(outcome, str):
            self.store.put(key, outcome)
        self.ended(piece, None if failure else seconds)
        for listener in self._wanted.pop(key).listeners:
            listener(key, failure)

    def _dispatch(self, pool: Pool) -> None:
        pool.release_all_but({job.source for job, _ in self._schedule.heads()})
        for worker in pool.idle():
            choices = (self._schedule.take(allowed) for allowed in pool.preferences(worker))
            if job := next(filter(None, choices), None):
                pool.start(worker, job)
        demand = Counter[float]()
        for job, count in self._schedule.heads():
            demand[pool.gpus_for(job)] += count
        pool.resize(demand)

    def _ended(self, job: Job, end: End) -> None:
        if not job.pieces:
            return
        if end.out_of_gpu_memory and 0 < end.gpus < 1:
            job.least_gpus = min(1, 2 * end.gpus)
        elif end.out_of_gpu_memory:
            job.give_up("it ran out of memory on a whole GPU. Lower training.batch_size.")
        elif job.losses < self.cluster.compute.retries:
            job.losses += 1
        else:
            job.losses = 0
            job.give_up(end.problem)
        if job.pieces:
            self.add(job)
