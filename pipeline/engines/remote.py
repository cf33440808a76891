"""Running tasks on Ray, and searches on Ray Tune beside them.

Ray has no priorities, and a trial would wait behind every task that it had been given. So it is
given only as many tasks as the trials leave room for.
"""

import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

from pipeline.common.errors import HarError
from pipeline.common.progress import Progress
from pipeline.common.scratch import ByPath, file_of
from pipeline.engines.cluster import Cluster
from pipeline.engines.local import run_here
from pipeline.engines.ordering import Cost, Timings, cost_of, cost_of_refit, cost_of_trial
from pipeline.experiments.cell import Cell
from pipeline.experiments.placing import has_network
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import LazyData, Task
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Trial
from pipeline.training.hardware import limited_threads
from pipeline.training.limits import is_built_in

if TYPE_CHECKING:
    from pipeline.engines.launcher import Launcher
    from pipeline.engines.tuner import Endings, Tuners
    from pipeline.engines.worker import Outcome

POLL_SECONDS = 0.05
SMALL_DATA = 2**26  # bytes of signal that may always be in Ray's object store at once
BRIEF_TASKS, BRIEF_SECONDS = 8, 5  # for which Ray is not started
BRIEF_WINDOWS, BRIEF_VALUES = 10_000, 2**23  # that each of them may train on
T = TypeVar("T")


class Stopped(Exception):
    """The run was interrupted."""


@dataclass(eq=False)
class _Submitted:
    task: Task
    data: LazyData
    cost: Cost
    future: Future[str] = field(default_factory=Future)
    gpus: float = 0  # its share, which doubles each time that it runs out of GPU memory
    started: float = 0  # when a worker began it
    beside: list["_Submitted"] = field(default_factory=list)  # others that share its process
    alone: bool = False  # as it has failed beside others

    @property
    def title(self) -> str:
        return f"{self.task.title} of {self.data.outline.manifest.name}"

    @cached_property
    def wants_gpu(self) -> bool:
        return has_network(self.task.work.method)

    @property
    def needs_no_worker(self) -> bool:
        """Only our own estimators, on little data, are trusted not to hang or crash the driver."""
        method = self.task.work.method
        is_plain = is_built_in(method.model) and not (method.model.extra or method.own_features)
        in_window = method.window.length * self.data.outline.signal.shape[1]
        is_small = self.cost.size <= min(BRIEF_VALUES, BRIEF_WINDOWS * in_window)
        return is_plain and is_small and not self.wants_gpu


class RayEngine:
    """`submit` and `search` are for the jobs that `run` is given. Ray starts on first need."""

    def __init__(self, store: Store, cluster: Cluster) -> None:
        self.store, self.cluster, self.hardware = store, cluster, cluster.hardware
        self._lock, self._stopped = threading.RLock(), False
        self._unfinished: dict[str, _Submitted] = {}
        self._failures: dict[str, Future[str]] = {}
        self._blocked: list[_Submitted] = []  # until their parents have ended
        self._ready: dict[tuple[str, LazyData], deque[_Submitted]] = defaultdict(deque)  # by kind
        self._running: dict[Any, _Submitted] = {}  # by Ray's reference; some may still wait there
        self._data: dict[LazyData, Any] = {}  # references in Ray's object store
        self._searches: list[tuple[Search, LazyData, Endings]] = []  # not yet given to Tune
        self._launcher: Launcher  # once Ray is connected
        self._tuning: Tuners | None = None
        self._timings, self._progress = Timings(), Progress("Training", 0, "fits, cells and trials")

    def submit(self, tasks: Iterable[Task], data: LazyData) -> dict[str, Future[str]]:
        futures = {}
        with self._lock:
            if self._stopped:
                raise Stopped
            for task in tasks:
                if known := self._unfinished.get(task.key):
                    kept = known.task.keep_model or task.keep_model
                    known.task, futures[task.key] = (
                        replace(known.task, keep_model=kept),
                        known.future,
                    )
                elif task.key in self._failures:
                    futures[task.key] = self._failures[task.key]
                elif task.key not in task.entries(self.store):
                    new = self._unfinished[task.key] = _Submitted(task, data, cost_of(task, data))
                    futures[task.key] = new.future
                    self._blocked.append(new)
                    self._expect(new.cost, 1)
            self._unblock()
        return futures

    def search(self, searches: Sequence[Search], data: LazyData) -> Iterator[tuple[Search, Trial]]:
        endings: Endings = SimpleQueue()
        costs = {search: cost_of_trial(search, data) for search in searches}
        refits = [cost_of_refit(s, data, trial) for s, trial in costs.items() if s.is_tested]
        expected = dict.fromkeys(searches, 0)  # the trials to come, as the progress counts them

        def expect(search: Search, count: int) -> None:
            self._expect(costs[search], count - expected[search])
            expected[search] = count

        with self._lock:
            if self._stopped:
                raise Stopped
            for search in searches:
                self._searches.append((search, data, endings))
                expect(search, max(1, search.allowed()[0] - len(search.ended)))
            for refit in refits:
                self._expect(refit, 1)
        while expected:
            if isinstance(ending := endings.get(), Exception):
                raise ending
            search, trial, lasting = ending
            if trial is None:
                expect(search, 0)
                del expected[search]
                continue
            expect(search, max(1, expected[search]))  # a budget in seconds shows no number
            expected[search] -= 1
            self._count(costs[search], trial.seconds if lasting else None)
            if lasting:
                yield search, trial
        for refit in refits:
            self._expect(refit, -1)  # each is counted again when its winner is submitted

    def run_if_brief(self) -> None:
        """Do the submitted work in this process, if it is too little to repay Ray's start.

        Call it before any other thread is at work. What fails, or is left after some seconds,
        goes to Ray after all.
        """
        compute, waiting = self.cluster.compute, self._unfinished.values()
        if not self.cluster.embedded or compute.max_task_seconds or len(waiting) > BRIEF_TASKS:
            return
        if not waiting or not all(each.needs_no_worker for each in waiting):
            return
        deadline = time.monotonic() + BRIEF_SECONDS
        with suppress(Exception), limited_threads(compute.cpus_per_task):
            while self._ready and (started := time.monotonic()) < deadline:
                kind, line = next(iter(self._ready.items()))
                run_here(line[0].task, line[0].data.load(), self.store, socket.gethostname())
                self._end(line.popleft(), "", time.monotonic() - started)
                if not line:
                    del self._ready[kind]
                self._unblock()

    def run(self, jobs: Sequence[Callable[[], T]]) -> list[T | HarError]:
        """Call each job in a thread of its own. A `HarError` fails its job alone."""
        with ThreadPoolExecutor(len(jobs) or 1, "job") as threads, ExitStack() as connection:
            futures = [threads.submit(job) for job in jobs]
            try:
                waiting, busy = set(futures), False
                while waiting or self._unfinished:
                    if not busy and (busy := bool(self._unfinished or self._searches)):
                        connection.enter_context(self._connected())
                    if busy:
                        self._step()
                    done, waiting = wait(waiting, 0 if self._running else POLL_SECONDS)
                    for future in done:
                        if not isinstance(future.exception(), HarError):
                            future.result()
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    self.store.shared.abandon()  # for which a job or Tune may be waiting
                self._stop()
                raise
        return [f.exception() if f.exception() else f.result() for f in futures]  # type: ignore[misc]

    def run_one(self, job: Callable[[], T]) -> T:
        (outcome,) = self.run([job])
        if isinstance(outcome, HarError):
            raise outcome
        return outcome

    def _stop(self) -> None:
        with self._lock:
            self._stopped = True
            for submitted in self._unfinished.values():
                submitted.future.set_exception(Stopped())
            for _, _, endings in self._searches:
                endings.put(Stopped())

    @contextmanager
    def _connected(self) -> Iterator[None]:
        self.cluster.connect()
        from pipeline.engines.launcher import Launcher

        self._launcher = Launcher(self.cluster, self.store)
        try:
            with self._progress:
                yield
        finally:
            if self._tuning is not None:
                self._tuning.stop(Stopped())
            self._launcher.cancel()
            self._tuning, self._running, self._data = None, {}, {}

    def _expect(self, cost: Cost, count: int) -> None:
        with self._lock:
            self._timings.expect(cost, count)
            self._progress.extend(count)

    def _count(self, cost: Cost, seconds: float | None) -> None:
        with self._lock:
            self._timings.ended(cost, seconds)
            self._progress.advance(share=self._timings.share_done)

    def _unblock(self) -> None:
        blocked, self._blocked = self._blocked, []
        for submitted in blocked:
            needs = submitted.task.needs
            if failed := next((key for key in needs if key in self._failures), None):
                self._end(submitted, self._failures[failed].result())
            elif any(key in self._unfinished for key in needs):
                self._blocked.append(submitted)
            else:
                self._ready[submitted.cost.kind, submitted.data].append(submitted)

    def _end(self, submitted: _Submitted, failure: str, seconds: float | None = None) -> None:
        del self._unfinished[submitted.task.key]
        if failure:
            self._failures[submitted.task.key] = submitted.future
        self._count(submitted.cost, seconds)
        submitted.future.set_result(failure)

    def _put(self, data: LazyData) -> Any:
        """A node fetches it once, and its workers map that copy."""
        if data not in self._data:
            loaded = data.load()
            if self.cluster.embedded:  # whose workers can map the very same files
                arrays = {name: getattr(loaded, name) for name in ("signal", "labels")}
                paths: Any = {
                    name: ByPath(array) for name, array in arrays.items() if file_of(array)
                }
                loaded = replace(loaded, **paths) if file_of(loaded.signal) else loaded
            self._data[data] = self.cluster.ray.put(loaded)
        return self._data[data]

    def _step(self) -> None:
        with self._lock:
            while self._searches:
                self._start_search(*self._searches[0])
                del self._searches[0]
            needed = {submitted.data for submitted in self._unfinished.values()}
            self._data = {data: held for data, held in self._data.items() if data in needed}
            while submitted := self._next():
                self._start(submitted)
            self._launcher.release_idle_actors()
        if self._running:
            for reference in self.cluster.ray.wait([*self._running], timeout=POLL_SECONDS)[0]:
                if outcome := self._launcher.answer(reference):
                    self._collect(outcome, self._running.pop(reference))
                else:
                    self._running[reference].started = time.monotonic()
        self._watch()

    def _watch(self) -> None:
        """Name the tasks that have run longest, and end any that is over the limit."""
        now, limit = time.monotonic(), self.cluster.compute.max_task_seconds
        running = [(reference, each) for reference, each in self._running.items() if each.started]
        for reference, submitted in running:
            if limit and now - submitted.started > limit:
                self._launcher.end(reference)
                with self._lock:
                    self._end(self._running.pop(reference), self.cluster.compute.out_of_time)
                    self._unblock()
        self._progress.show_running((each.title, now - each.started) for _, each in running)

    def _start_search(self, search: Search, lazy: LazyData, endings: "Endings") -> None:
        from pipeline.engines.tuner import Tuners

        self._tuning = self._tuning or Tuners(self.cluster, self._launcher, self.store)
        try:
            data = self._put(lazy)
        except HarError as error:
            endings.put(error)
        else:
            self._tuning.add(search, data, endings)

    def _next(self) -> _Submitted | None:
        """The task to start now, if there is room: first those whose data is loaded, then fits."""
        trials, waiting = self._tuning.demand(bool(self._ready)) if self._tuning else ([], False)
        held = [*trials, *(submitted.gpus for submitted in self._running.values())]
        if not self._ready or not self.cluster.has_room(held, 0, backlog=not waiting):
            return None
        heads = [line[0] for line in self._ready.values()]
        shares = {head: head.gpus or self.cluster.gpus_for(head.wants_gpu) for head in heads}
        room = {g: self.cluster.has_room(held, g, backlog=not waiting) for g in {*shares.values()}}
        loaded = sum(data.outline.signal.nbytes for data in self._data)

        def priority(head: _Submitted) -> tuple[Any, ...]:
            cheap = head.data in self._data or loaded + head.data.outline.signal.nbytes < SMALL_DATA
            is_fit = not isinstance(head.task.work, Cell)
            return cheap, shares[head] > 0, is_fit, self._timings.priority(head.cost)

        if chosen := max((h for h in heads if room[shares[h]]), key=priority, default=None):
            chosen.gpus = shares[chosen]
            size, line = self._group_size(chosen), self._ready[chosen.cost.kind, chosen.data]
            _, *chosen.beside = (line.popleft() for _ in range(min(size, len(line))))
            if not line:
                del self._ready[chosen.cost.kind, chosen.data]
        return chosen

    def _group_size(self, first: _Submitted) -> int:
        """How many of its kind to run side by side, while leaving work for the other GPUs."""
        if first.alone or not first.gpus or self.cluster.compute.max_task_seconds:
            return 1
        waiting = sum(len(line) for line in self._ready.values() if line[0].wants_gpu)
        fair = -(-waiting // max(1, self.cluster.slots(1)))
        return min(fair, first.task.at_once(first.data.outline))

    def _start(self, submitted: _Submitted) -> None:
        group = [submitted, *submitted.beside]
        try:
            data = self._put(submitted.data)
        except HarError as error:
            for member in group:
                self._end(member, str(error))
            return self._unblock()
        tasks = [member.task for member in group]
        self._running[self._launcher.start(tasks, data, submitted.gpus)] = submitted
        return self._timings.begin(submitted.cost)

    def _collect(self, outcome: "Outcome", submitted: _Submitted) -> None:
        group = [submitted, *submitted.beside]
        for member, files in zip(group, outcome.files, strict=False):
            member.task.entries(self.store).put(member.task.key, files)
        with self._lock:
            # A group's failure may be one task's, or come from the memory that they shared.
            if outcome.more_gpus or (outcome.failure and submitted.beside):
                for member in group:
                    member.alone, member.started = True, 0
                    member.gpus = 0 if len(group) > 1 else outcome.more_gpus
                self._ready[submitted.cost.kind, submitted.data].extendleft(group)
                return
            for member in group:
                self._end(member, outcome.failure, outcome.seconds)
            if not isinstance(submitted.task.work, Cell):
                self._unblock()
