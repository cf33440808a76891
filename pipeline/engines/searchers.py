"""Tune's Optuna search and ASHA, told of each trial only when a repeatable sweep allows.

Both are also told of the stored trials, which is how a sweep resumes and grows.
"""

import time
from collections.abc import Callable
from itertools import accumulate, count
from types import SimpleNamespace
from typing import Any

from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch

from pipeline.engines.trainable import CHECK, SCORE
from pipeline.experiments.sweeps.definition import RANDOM_TRIALS
from pipeline.experiments.sweeps.results import OBJECTIVE
from pipeline.experiments.sweeps.search import Search, import_optuna
from pipeline.experiments.sweeps.space import Params

TPE_DRAWS, MOST_DRAWS = 8, 40  # for a setting that is new, and then with random draws as well


class DelayedOptunaSearch(OptunaSearch):
    """Trial n is drawn knowing the outcomes of exactly the trials up to n - delay."""

    _ot_study: Any

    def __init__(self, search: Search) -> None:
        self._optuna, self._search, self._settings = import_optuna(), search, search.sweep.settings
        second = self._settings.second_objective
        super().__init__(
            search.sweep.space.suggest,
            metric=[SCORE, second] if second else SCORE,
            mode=["max", "min"] if second else "max",
        )
        self._drawn: list[Params] = []
        self._untold: dict[int, str] = {}  # the id that Optuna knows each by
        self._scored, self._deadline = 0, float("inf")

    @property
    def is_finished(self) -> bool:
        numbers = range(len(self._drawn), self._settings.trials)
        return time.monotonic() > self._deadline or all(n in self._search.ended for n in numbers)

    def startable(self) -> int:
        """How many trials it could suggest now."""
        left = [n for n in range(self._settings.trials) if n not in self._search.ended]
        limit = left[0] + self._settings.delay if left and self._settings.delay else float("inf")
        return 0 if self.is_finished else sum(len(self._drawn) <= n < limit for n in left)

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        if not self.startable():
            return None
        while (number := len(self._drawn)) in self._search.ended:
            self._ot_study.enqueue_trial(self._search.ended[number].params)
            self._record(f"stored {number}", super().suggest(f"stored {number}"))
        self._tell(number - self._settings.delay)
        self._deadline = min(
            self._deadline, time.monotonic() + (self._settings.max_seconds or 1e12)
        )
        for draw in count():
            informed = self._scored >= RANDOM_TRIALS and draw < TPE_DRAWS
            # A seed for each draw, so that it does not depend on which trials were stored.
            seed = ((self._settings.seed * 100_003 + number) * MOST_DRAWS + draw) % 2**32
            samplers = self._optuna.samplers
            self._ot_study.sampler = (
                samplers.TPESampler(seed=seed, n_startup_trials=RANDOM_TRIALS)
                if draw < TPE_DRAWS
                else samplers.RandomSampler(seed)
            )
            params = super().suggest(name := f"{number} {draw}")
            if params not in self._drawn or draw == MOST_DRAWS - 1:
                break
            super().on_trial_complete(name, error=True)  # which TPE ignores
        self._record(name, params)
        return {"number": number, "params": params, "sampler": "tpe" if informed else "random"}

    def _record(self, name: str, params: Any) -> None:
        self._untold[len(self._drawn)] = name
        self._drawn.append(params)

    def _tell(self, last: int) -> None:
        for number in [n for n in self._untold if n <= last and n in self._search.ended]:
            trial, name = self._search.ended[number], self._untold.pop(number)
            result = {SCORE: trial.score, "weights": trial.weights, "latency": trial.latency}
            if trial.state == "pruned":
                super().on_trial_result(name, result | {"training_iteration": len(trial.curve)})
            finished, failed = trial.state == "finished", trial.state == "failed"
            super().on_trial_complete(name, result if finished else None, error=failed)
            self._scored += not failed


class DelayedASHAScheduler(ASHAScheduler):
    """Each search has its own rungs. In a repeatable one, each trial has a copy of its own."""

    def __init__(self, search_of: Callable[[str], Search]) -> None:
        super().__init__(CHECK, SCORE, "max", max_t=2**31)
        self._search_of = search_of
        self._shared: dict[int, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles it, to restore a Tuner; here it is the store that resumes

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        if trial.trial_id in self._trial_info:  # it is being retried
            return
        search = self._search_of(trial.trial_id)
        if delay := search.sweep.settings.delay:
            rungs = _rungs(search, trial.config["number"] - delay)
        elif (rungs := self._shared.get(id(search))) is None:
            rungs = self._shared[id(search)] = _rungs(search, search.sweep.settings.trials)
        self._trial_info[trial.trial_id] = rungs


def _rungs(search: Search, last: int) -> Any:
    """ASHA's record of the ended trials up to `last`."""
    settings = search.sweep.settings
    grace = settings.grace_checks if settings.prunes else 2**31
    checks = max(grace, search.sweep.method({}).training.checks)
    asha = ASHAScheduler(max_t=checks, grace_period=grace, reduction_factor=settings.reduction)
    (rungs,) = asha._brackets
    for trial in (trial for trial in list(search.ended.values()) if trial.number <= last):
        scores = accumulate((point[OBJECTIVE] for point in trial.curve), max)
        for check, score in enumerate(scores, 1):
            rungs.on_result(SimpleNamespace(trial_id=trial.number), check, score)  # type: ignore[arg-type]
    return rungs
