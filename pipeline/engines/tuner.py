"""Every search of a run in one `tune.Tuner`, as two cannot run at once."""

import logging
import threading
import time
import uuid
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

from ray import tune
from ray.tune.search import Searcher

from pipeline.common.errors import HarError
from pipeline.engines.cluster import Cluster
from pipeline.engines.launcher import Launcher
from pipeline.engines.searchers import DelayedASHAScheduler, DelayedOptunaSearch
from pipeline.engines.trainable import TrialRequest, run_trial
from pipeline.engines.worker import is_from_settings, loss_of, more_gpus
from pipeline.experiments.placing import has_network
from pipeline.experiments.store import Store
from pipeline.experiments.sweeps.results import Trial
from pipeline.experiments.sweeps.search import Search
from pipeline.experiments.tasks import cause_of


@dataclass(eq=False)
class _Sweep:
    search: Search
    searcher: DelayedOptunaSearch
    data: Any  # a reference
    endings: SimpleQueue[Any]  # each trial and whether it may be stored, then None or an error
    gpus: float  # the share that a trial starts with
    live: dict[str, dict[str, Any]] = field(default_factory=dict)  # configs, by Tune's id
    again: list[dict[str, Any]] = field(default_factory=list)  # those that need more of a GPU

    def startable(self, slots: int) -> int:
        settings = self.search.sweep.settings
        room = (settings.delay or settings.concurrency or slots) - len(self.live)
        return max(0, min(room, len(self.again) + self.searcher.startable()))

    @property
    def is_proposed(self) -> bool:
        return self.searcher.is_finished and not self.again


class Tuning:
    """Runs Tuners on a thread, one after another, for as long as there are searches."""

    def __init__(self, cluster: Cluster, launcher: Launcher, store: Store) -> None:
        logging.getLogger("ray.tune").setLevel(logging.CRITICAL)  # failures come with the trials
        self._cluster, self._launcher, self._store = cluster, launcher, store
        self._lock, self._thread = threading.RLock(), threading.Thread()
        self._sweeps: list[_Sweep] = []
        self._is_tuning = False
        self._error: Exception | None = None
        self._cells_wait = True
        self.has_pending = False  # some trial waits for resources

    def add(self, search: Search, data: Any, endings: SimpleQueue[Any]) -> None:
        gpus = self._cluster.gpus_for(has_network(*search.sweep.corners()))
        with self._lock:
            searcher = DelayedOptunaSearch(search)
            self._sweeps.append(_Sweep(search, searcher, data, endings, gpus))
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
            slots = self._cluster.slots(0)
            shares = [config["gpus"] for own in self._sweeps for config in own.live.values()]
            for own in self._sweeps:
                for _ in range(own.startable(slots)):
                    if self._has_room(shares, own.gpus, backlog=False):
                        shares.append(own.gpus)
            return shares, self.has_pending

    def _tune(self) -> None:
        try:
            while True:
                self._tuner().fit()
                with self._lock:
                    self._close_finished()
                    self._is_tuning, self.has_pending = bool(self._sweeps), False
                    if not self._is_tuning:
                        return
        except Exception as error:
            if not isinstance(error, OSError | HarError):
                cure = " Check compute.storage." * bool(self._cluster.compute.storage)
                error = HarError(f"Ray Tune stopped: {cause_of(error)}.{cure}")
            with self._lock:
                for own in self._sweeps:
                    own.endings.put(self._error or error)
                self._sweeps, self._is_tuning, self.has_pending = [], False, False

    def _tuner(self) -> tune.Tuner:
        compute, storage = self._cluster.compute, self._cluster.trial_storage
        cpus = compute.cpus_per_task

        def resources(config: dict[str, Any]) -> Any:
            return tune.PlacementGroupFactory([{"CPU": cpus, "GPU": config["gpus"]}])

        return tune.Tuner(
            tune.with_resources(run_trial, resources),
            tune_config=tune.TuneConfig(
                search_alg=_Searches(self),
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
                callbacks=[_Endings(self)],
                verbose=0,
            ),
        )

    def _owner(self, trial_id: str) -> _Sweep:
        return next(own for own in self._sweeps if trial_id in own.live)

    def suggest(self, trial_id: str) -> Any:
        """From the search with the most trials left, as its chain of trials is the longest."""
        with self._lock:
            self._close_finished()
            live = [config["gpus"] for own in self._sweeps for config in own.live.values()]
            for own in sorted(self._sweeps, key=_trials_left, reverse=True):
                # One more than there is room for is what makes an autoscaler add a node.
                slots = self._cluster.slots(own.gpus) + (not self._cluster.embedded)
                while own.startable(slots) and self._has_room(live, own.gpus, backlog=True):
                    config = own.again.pop() if own.again else own.searcher.suggest(trial_id)
                    if config is None:  # its time has just run out
                        break
                    own.live[trial_id] = config = {"gpus": own.gpus} | config
                    try:
                        return self._with_request(own, config)
                    except HarError as error:  # settings that are each valid may not be together
                        self.end(trial_id, str(error), is_from_settings(error))
            return Searcher.FINISHED if all(own.is_proposed for own in self._sweeps) else None

    def _with_request(self, own: _Sweep, config: dict[str, Any]) -> dict[str, Any]:
        cluster, task = self._cluster, own.search.task(config["params"], self._store)
        request = self._launcher.request([task], config["gpus"])
        seconds = cluster.compute.checkpoint_seconds if cluster.trial_storage else None
        timed = own.search.sweep.settings.second_objective == "latency"
        return config | {
            "request": cluster.ray.put(TrialRequest(request, own.data, seconds, timed))
        }

    def end(self, trial_id: str, trial: Trial | str, lasting: bool = False) -> None:
        """`trial` is the reason, if there is no more to say of it than that it failed."""
        with self._lock:
            config = (own := self._owner(trial_id)).live.pop(trial_id)
            if isinstance(trial, str):
                facts = {name: config[name] for name in ("number", "params", "sampler")}
                trial = Trial(**facts, state="failed", error=trial, started=time.time())
            if more := more_gpus(config["gpus"], trial.error):
                own.again.append(config | {"gpus": more})
                return
            own.search.ended[trial.number] = trial
            own.endings.put((trial, lasting))
            self._close_finished()

    def _close_finished(self) -> None:
        for own in [own for own in self._sweeps if own.is_proposed and not own.live]:
            self._sweeps.remove(own)
            own.endings.put(None)

    def check(self) -> None:
        if self._error:
            raise self._error


def _trials_left(own: _Sweep) -> int:
    return own.search.sweep.settings.trials - len(own.search.ended) - len(own.live)


class _Unsaved:
    """Tune pickles its parts, to restore a Tuner. Here it is the store that resumes."""

    def __getstate__(self) -> dict[str, Any]:
        return {}


class _Searches(_Unsaved, Searcher):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__()
        self._tuning = tuning

    def suggest(self, trial_id: str) -> Any:
        return self._tuning.suggest(trial_id)

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """Each search reads its ended trials when it is allowed to."""

    def save(self, checkpoint_path: str) -> None:
        pass


class _Endings(_Unsaved, tune.Callback):
    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning

    def on_step_begin(self, iteration: int, trials: list[Any], **info: Any) -> None:
        self._tuning.check()
        self._tuning.has_pending = any(trial.status == trial.PENDING for trial in trials)

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        result = trial.last_result
        ended = Trial.model_validate_json(result["trial"])
        self._tuning.end(trial.trial_id, ended, result["lasting"])

    def on_trial_error(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        self._tuning.end(trial.trial_id, loss_of(trial.get_pickled_error()))
