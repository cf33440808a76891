"""Optuna and ASHA for Ray Tune, made to resume from stored trials and to be repeatable.

Import this only once Ray's environment is prepared.
"""

import json
import time
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import optuna
from optuna.trial import TrialState
from ray.tune.schedulers import ASHAScheduler, FIFOScheduler
from ray.tune.search.optuna import OptunaSearch

from pipeline.experiments.sweeps.results import OBJECTIVE, Trial
from pipeline.experiments.sweeps.sweep import Sweep


def progress_report(curve: list[dict[str, float]]) -> dict[str, Any]:
    """What ASHA ranks: the best score so far, as that is the one that training keeps."""
    return {"check": len(curve), OBJECTIVE: max((point[OBJECTIVE] for point in curve), default=0)}


def _stand_in(number: int) -> Any:
    """ASHA reads only a trial's id, and ours must be the same in every run."""
    return SimpleNamespace(trial_id=number)


class Halving(FIFOScheduler):
    """ASHA. In a repeatable sweep, each trial meets only the rivals that its settings drew on."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__()
        settings = sweep.settings
        self._checks = sweep.method({}).training.checks
        self._active = settings.pruning and settings.second_objective is None
        self._repeatable = settings.repeatable
        self._asha = ASHAScheduler(
            time_attr="check",
            metric=OBJECTIVE,
            mode="max",
            max_t=max(self._checks, settings.grace_checks),
            grace_period=settings.grace_checks,
            reduction_factor=settings.reduction,
        )
        self._judges: dict[int, Any] = {}

    def learn(self, trial: Trial) -> None:
        asha: Any = self._asha
        asha.on_trial_add(None, _stand_in(trial.number))
        for checks in range(1, len(trial.curve) + 1):
            asha.on_trial_result(
                None, _stand_in(trial.number), progress_report(trial.curve[:checks])
            )
        asha.on_trial_remove(None, _stand_in(trial.number))
        self._judges.pop(trial.number, None)

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        number = trial.config["number"]
        if number not in self._judges:  # a trial that starts again meets the same rivals
            self._judges[number] = deepcopy(self._asha) if self._repeatable else self._asha
            self._judges[number].on_trial_add(tune_controller, _stand_in(number))

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        if not self._active or result["state"] != "pruned" or result["check"] >= self._checks:
            return self.CONTINUE
        number = trial.config["number"]
        return self._judges[number].on_trial_result(tune_controller, _stand_in(number), result)


class Search(OptunaSearch):
    """Numbers the trials, replays those that are stored, and controls when Optuna hears of each."""

    def __init__(
        self,
        sweep: Sweep,
        stored: dict[int, Trial],
        halving: Halving,
        on_end: Callable[[Trial], None],
        retries: int,
    ) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        second = sweep.settings.second_objective
        super().__init__(
            self._define,
            metric=[OBJECTIVE, second] if second else OBJECTIVE,
            mode=["max", "min"] if second else "max",
        )
        self._sweep, self._halving, self._on_end = sweep, halving, on_end
        self.ended = dict(stored)
        self._asked = 0
        self._failure: OSError | None = None
        self._untold: list[int] = []
        self._running: dict[str, dict[str, Any]] = {}
        self._retries, self._losses = retries, Counter[int]()
        self._lost: list[dict[str, Any]] = []
        self._started = time.monotonic()

    def _define(self, trial: Any) -> None:
        self._params = self._sweep.space.suggest(trial)

    def suggest(self, trial_id: str) -> Any:
        self.raise_any_failure()
        if self._lost:
            return self._launch(trial_id, self._lost.pop())
        settings = self._sweep.settings
        study: Any = self._ot_study
        while self._asked < settings.trials:
            number = self._asked
            self._tell(number - settings.concurrency if settings.repeatable else number)
            if len(self._untold) >= settings.concurrency:
                return None
            if number in self.ended:
                study.enqueue_trial(self.ended[number].params)
            elif number and time.monotonic() - self._started > (
                settings.max_seconds or float("inf")
            ):
                break
            # A seed for each trial, so that its settings do not depend on the replayed draws.
            study.sampler = optuna.samplers.TPESampler(
                seed=(settings.seed * 100_003 + number) % 2**32, n_startup_trials=5
            )
            super().suggest(str(number))
            self._asked += 1
            self._untold.append(number)
            if number not in self.ended:
                return self._launch(trial_id, {"number": number, "params": self._params})
        return None if self._running else self.FINISHED

    def _launch(self, trial_id: str, trial: dict[str, Any]) -> dict[str, Any]:
        self._running[trial_id] = trial
        return {"number": trial["number"], "params": json.dumps(trial["params"])}

    def _tell(self, last: int) -> None:
        """Pass on, in order, the ended trials up to `last`."""
        study: Any = self._ot_study
        second = self._sweep.settings.second_objective
        for number in [n for n in self._untold if n <= last and n in self.ended]:
            trial, asked = self.ended[number], self._ot_trials[str(number)]
            if trial.state == "finished":
                study.tell(asked, [trial.score, getattr(trial, second)] if second else trial.score)
            elif trial.state == "pruned":
                asked.report(trial.score, len(trial.curve))
                study.tell(asked, state=TrialState.PRUNED)
            else:
                study.tell(asked, state=TrialState.FAIL)
            self._halving.learn(trial)
            self._untold.remove(number)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        """Optuna hears of a trial only through `_tell`."""

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        launched = self._running.pop(trial_id)
        # Tune retries a trial whose worker dies while it runs, but not while it is being set up.
        if error and self._losses[launched["number"]] < self._retries:
            self._losses[launched["number"]] += 1
            self._lost.append(launched)
            return
        lost = {"state": "failed", "error": "its worker died on every try"}
        facts = lost if error or not result else json.loads(result["trial"])
        trial = Trial.model_validate(launched | facts)
        self.ended[trial.number] = trial
        try:
            self._on_end(trial)
        except OSError as error:  # raised here, Tune would blame the trial and go on
            self._failure = error

    def raise_any_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def __getstate__(self) -> dict[str, Any]:
        """Tune's own snapshots are never read: the stored trials are the whole state."""
        return {}

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).touch()
