"""Every search of a run in one `tune.Tuner`, as two cannot run at once."""

import logging
import threading
import time
import uuid
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from ray import cloudpickle, tune
from ray.tune.search import Searcher
from ray.util import placement_group_table

from pipeline.common.errors import HarError
from pipeline.engines.cluster import Cluster
from pipeline.engines.hooks import EndingsHook, ReleasesHook, SearchesHook
from pipeline.engines.launcher import Launcher
from pipeline.engines.placeholders import Placeholders
from pipeline.engines.searchers import DelayedASHAScheduler, DelayedOptunaSearch
from pipeline.engines.trainable import TrialRequest, run_trial
from pipeline.engines.worker import is_from_settings, more_gpus
from pipeline.experiments.placing import has_network
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import Task, cause_of
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Trial
from pipeline.training.saving import Files

# A search, an ended trial or None after its last, and whether the trial may be stored. Or an error.
Endings = SimpleQueue[tuple[Search, Trial | None, bool] | Exception]


@dataclass(eq=False)
class _Proposed:
    config: dict[str, Any]
    tasks: list[Task]  # a cell for each group


@dataclass(eq=False)
class _RunningSearch:
    search: Search
    searcher: DelayedOptunaSearch
    data: Any  # a reference
    endings: Endings
    gpus: float  # the share that a trial starts with
    live: dict[str, _Proposed] = field(default_factory=dict)  # by Tune's id
    # Those that need more of a GPU, or a cell that another fold's trial is computing.
    waiting: list[_Proposed] = field(default_factory=list)

    def room(self, slots: int) -> int:
        settings = self.search.tuning.settings
        return max(0, (settings.delay or settings.concurrency or slots) - len(self.live))

    @property
    def is_proposed(self) -> bool:
        return self.searcher.is_finished and not self.waiting

    @property
    def trials_left(self) -> int:
        return self.search.tuning.settings.most_trials - len(self.search.ended) - len(self.live)


class Tuners:
    """Runs Tuners on a thread, one after another, for as long as there are searches."""

    def __init__(self, cluster: Cluster, launcher: Launcher, store: Store) -> None:
        logging.getLogger("ray.tune").setLevel(logging.CRITICAL)  # failures come with the trials
        self._cluster, self._launcher, self._store = cluster, launcher, store
        self._lock, self._thread = threading.RLock(), threading.Thread()
        self._searches: list[_RunningSearch] = []
        self._computed: set[str] = set()  # the keys of cells that are known to be stored
        self._placeholders = Placeholders()
        self._is_tuning = False
        self._error: Exception | None = None
        self._cells_wait = True
        self.has_pending = False  # some trial waits for resources

    def add(self, search: Search, data: Any, endings: Endings) -> None:
        gpus = self._cluster.gpus_for(has_network(*search.tuning.corners))
        with self._lock:
            searcher = DelayedOptunaSearch(search)
            self._searches.append(_RunningSearch(search, searcher, data, endings, gpus))
            if not self._is_tuning:
                self._is_tuning, self._thread = True, threading.Thread(target=self._tune)
                self._thread.start()

    def stop(self, error: Exception) -> None:
        self._error = error
        if self._thread.is_alive():
            self._thread.join()

    def _has_room(self, held: list[float], gpus: float, backlog: bool) -> bool:
        """A slot that changes hands needs a new process, so trials leave half to waiting cells."""
        if self._cells_wait and len(held) >= max(1, self._cluster.slots(gpus) // 2):
            return False
        return self._cluster.has_room(held, gpus, backlog)

    def demand(self, cells_wait: bool) -> tuple[list[float], bool]:
        """The GPU share of each trial that runs or could start, and whether any is waiting."""
        with self._lock:
            self._cells_wait = cells_wait
            shares = self._held()
            for running in self._searches:
                for _ in range(self._startable(running)):
                    if self._has_room(shares, running.gpus, backlog=False):
                        shares.append(running.gpus)
            return shares, self.has_pending

    def _tune(self) -> None:
        try:
            while True:
                self._tuner().fit()
                with self._lock:
                    self._close_finished()
                    self._is_tuning, self.has_pending = bool(self._searches), False
                    self._placeholders = Placeholders()
                    if not self._is_tuning:
                        return
        except Exception as error:
            if not isinstance(error, OSError | HarError):
                cure = " Check compute.storage." if self._cluster.compute.storage else ""
                error = HarError(f"Ray Tune stopped: {cause_of(error)}.{cure}")
            with self._lock:
                for running in self._searches:
                    running.endings.put(self._error or error)
                self._searches, self._is_tuning, self.has_pending = [], False, False
                self._placeholders = Placeholders()

    def _tuner(self) -> tune.Tuner:
        compute, storage = self._cluster.compute, self._cluster.trial_storage
        cpus = compute.cpus_per_task

        def resources(config: dict[str, Any]) -> Any:
            return tune.PlacementGroupFactory([{"CPU": cpus, "GPU": config["gpus"]}])

        return tune.Tuner(
            tune.with_resources(run_trial, resources),
            tune_config=tune.TuneConfig(
                search_alg=SearchesHook(self),
                scheduler=DelayedASHAScheduler(lambda trial: self._owner(trial).search),
                num_samples=-1,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                name=f"har-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}",
                storage_path=storage or str(self._cluster.scratch / "tune"),
                failure_config=tune.FailureConfig(max_failures=compute.retries),
                checkpoint_config=tune.CheckpointConfig(num_to_keep=2),
                stop=ReleasesHook(self),
                callbacks=[EndingsHook(self, compute)],
                verbose=0,
            ),
        )

    def _owner(self, trial_id: str) -> _RunningSearch:
        return next(running for running in self._searches if trial_id in running.live)

    def _held(self) -> list[float]:
        live = (trial for running in self._searches for trial in running.live.values())
        return [*self._placeholders.shares.values(), *(trial.config["gpus"] for trial in live)]

    def _is_worth_keeping(self) -> bool:
        """Whether an idle worker will be needed, and nothing waits for its resources."""
        if self._cells_wait or all(running.is_proposed for running in self._searches):
            return False
        groups = placement_group_table().values() if self.has_pending else ()
        return all(group["state"] != "PENDING" for group in groups)

    def releases(self, trial_id: str) -> bool:
        """Whether this is a placeholder that should now end."""
        with self._lock:
            if trial_id not in self._placeholders.shares:
                return False
            has_work = any(self._startable(running) for running in self._searches)
            return has_work or not self._is_worth_keeping()

    def _unblocked(self, running: _RunningSearch) -> list[_Proposed]:
        """Its waiting trials that need no cell that a live one may yet compute."""
        live = (trial for other in self._searches for trial in other.live.values())
        claimed = {task.key for trial in live for task in trial.tasks} - self._computed
        return [t for t in running.waiting if claimed.isdisjoint(task.key for task in t.tasks)]

    def _startable(self, running: _RunningSearch) -> int:
        # One more than there is room for is what makes an autoscaler add a node.
        slots = self._cluster.slots(running.gpus) + (not self._cluster.embedded)
        new = min(running.searcher.startable(), max(0, running.room(slots) - len(running.waiting)))
        return min(running.room(slots), len(self._unblocked(running)) + new)

    def _propose(self, running: _RunningSearch, trial_id: str) -> None:
        if (config := running.searcher.suggest(trial_id)) is None:  # its time has just run out
            return
        try:
            cells, data = running.search.cells(config["params"]), running.search.data
        except HarError as error:  # settings that are each valid may not be together
            self._ended(running, _failed(config, str(error)), is_from_settings(error))
            return
        tasks = []
        for cell in cells:  # it takes such parents as are stored, and fits the others for itself
            parents = (fit.key(data) for fit in cell.stored_fits())
            stored = tuple(key for key in parents if key in self._store.fits)
            tasks.append(Task(cell.key(data), cell, stored, keep_model=False))
        running.waiting.append(_Proposed({"gpus": running.gpus} | config, tasks))

    def _next_trial(self, trial_id: str) -> dict[str, Any] | None:
        """From the search with the most trials left, as its chain of trials is the longest."""
        held = self._held()
        for running in sorted(self._searches, key=lambda each: each.trials_left, reverse=True):
            while self._has_room(held, running.gpus, backlog=True) and self._startable(running):
                if not (ready := self._unblocked(running)):
                    self._propose(running, trial_id)
                    continue
                running.waiting.remove(trial := ready[0])
                running.live[trial_id] = trial
                return trial.config | {"request": self._request(running, trial)}
        return None

    def suggest(self, trial_id: str) -> Any:
        with self._lock:
            self._close_finished()
            config = self._placeholders.suggest(trial_id, self._next_trial, self._is_worth_keeping)
            if config:
                return config
            is_proposed = all(running.is_proposed for running in self._searches)
            return Searcher.FINISHED if is_proposed else None

    def _request(self, running: _RunningSearch, trial: _Proposed) -> Any:
        cluster, cells = self._cluster, self._store.cells
        cells.exchange(keys := [task.key for task in trial.tasks])
        stored = {key: cells.files(key) for key in keys if key in cells}
        self._computed |= set(stored)
        request = self._launcher.request(trial.tasks, trial.config["gpus"])
        seconds = cluster.compute.checkpoint_seconds if cluster.trial_storage else None
        step = running.search.tuning.default_method.window.step
        judge = cloudpickle.dumps(running.search.judge)
        return cluster.ray.put(TrialRequest(request, stored, judge, running.data, seconds, step))

    def keep(self, cells: dict[str, Files]) -> None:
        for key, files in cells.items():
            self._store.cells.put(key, files)
        with self._lock:
            self._computed |= set(cells)

    def end(self, trial_id: str, trial: Trial | str, lasting: bool = False) -> None:
        """`trial` is the reason, if there is no more to say of it than that it failed."""
        with self._lock:
            proposed = (running := self._owner(trial_id)).live.pop(trial_id)
            trial = _failed(proposed.config, trial) if isinstance(trial, str) else trial
            if more := more_gpus(proposed.config["gpus"], trial.error):
                running.waiting.append(_Proposed(proposed.config | {"gpus": more}, proposed.tasks))
                return
            self._ended(running, trial, lasting)
            self._close_finished()

    def free(self, trial_id: str, gpus: float | None) -> bool:
        with self._lock:
            return self._placeholders.free(trial_id, gpus)

    def _ended(self, running: _RunningSearch, trial: Trial, lasting: bool) -> None:
        running.search.ended[trial.number] = trial
        running.endings.put((running.search, trial, lasting))

    def _close_finished(self) -> None:
        for running in [
            running for running in self._searches if running.is_proposed and not running.live
        ]:
            self._searches.remove(running)
            running.endings.put((running.search, None, False))

    def check(self) -> None:
        if self._error:
            raise self._error


def _failed(config: dict[str, Any], reason: str) -> Trial:
    facts = {name: config[name] for name in ("number", "params", "sampler")}
    return Trial(**facts, state="failed", error=reason, started=time.time())
