"""Where Tune's loop calls into `Tuners`: as its searcher, its stopper and its callback."""

import pickle
import time
from typing import TYPE_CHECKING, Any

import ray
from ray import tune
from ray.tune.search import Searcher

from pipeline.engines.placeholders import PLACEHOLDER
from pipeline.engines.settings import Compute
from pipeline.engines.trainable import CELLS
from pipeline.engines.worker import loss_of
from pipeline.experiments.tuning.trials import Trial

if TYPE_CHECKING:
    from pipeline.engines.tuner import Tuners


class _Unsaved:
    """Tune pickles its parts, to restore a Tuner. Here it is the store that resumes."""

    def __getstate__(self) -> dict[str, Any]:
        return {}


class SearchesHook(_Unsaved, Searcher):
    def __init__(self, tuners: "Tuners") -> None:
        super().__init__()
        self._tuners = tuners

    def suggest(self, trial_id: str) -> Any:
        return self._tuners.suggest(trial_id)

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """Each search reads its ended trials when it is allowed to."""

    def save(self, checkpoint_path: str) -> None:
        pass


class ReleasesHook(_Unsaved, tune.Stopper):
    def __init__(self, tuners: "Tuners") -> None:
        self._tuners = tuners

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return self._tuners.releases(trial_id)

    def stop_all(self) -> bool:
        return False


class EndingsHook(_Unsaved, tune.Callback):
    def __init__(self, tuners: "Tuners", compute: Compute) -> None:
        self._tuners, self._compute = tuners, compute
        self._deadlines: dict[Any, float] = {}  # by trial
        self._overdue: set[Any] = set()

    def on_step_begin(self, iteration: int, trials: list[Any], **info: Any) -> None:
        self._tuners.check()
        self._tuners.has_pending = any(trial.status == trial.PENDING for trial in trials)
        # Tune stops a trial only when it reports, and one that holds the GIL cannot stop itself.
        for trial in [trial for trial, at in self._deadlines.items() if at < time.monotonic()]:
            del self._deadlines[trial]
            if trial.status == trial.RUNNING:
                self._overdue.add(trial)
                trial.max_failures = 0
                ray.kill(trial.temporary_state.ray_actor)

    def on_trial_start(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        if (limit := self._compute.max_task_seconds) and PLACEHOLDER not in trial.config:
            self._deadlines[trial] = time.monotonic() + limit

    def on_trial_result(
        self, iteration: int, trials: list[Any], trial: Any, result: dict[str, Any], **info: Any
    ) -> None:
        if CELLS in result:
            self._tuners.keep(pickle.loads(result[CELLS]))

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        if self._tuners.free(trial.trial_id, trial.config["gpus"]):
            return
        result = trial.last_result
        result.pop(CELLS, None)  # Tune keeps every last result until it ends
        ended = Trial.model_validate_json(result["trial"])
        self._tuners.end(trial.trial_id, ended, result["lasting"])

    def on_trial_error(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        if not self._tuners.free(trial.trial_id, None):
            lost = loss_of(trial.get_pickled_error())
            reason = self._compute.out_of_time if trial in self._overdue else lost
            self._tuners.end(trial.trial_id, reason)
