"""Tune's Optuna search and ASHA, told of each trial only when a repeatable search allows.

Both are also told of the stored trials, which is how a search resumes and grows.
"""

import time
from collections.abc import Callable, Iterable
from itertools import count
from types import SimpleNamespace
from typing import Any

from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch

from pipeline.engines.placeholders import PLACEHOLDER
from pipeline.engines.trainable import GROUPS, SCORE
from pipeline.experiments.tuning.draws import MOST_DRAWS, first_trials
from pipeline.experiments.tuning.optuna_studies import import_optuna
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.settings import TuneSettings
from pipeline.experiments.tuning.space import Params
from pipeline.experiments.tuning.trials import Trial

TPE_DRAWS = 8  # for a setting that is new, before random draws are tried
FEWEST_SCORED = 3  # trials that TPE must know of before it proposes any


class DelayedOptunaSearch(OptunaSearch):
    """Trial n is drawn knowing the outcomes of exactly the trials up to n - delay."""

    _ot_study: Any

    def __init__(self, search: Search) -> None:
        self._optuna, self._search = import_optuna(), search
        self._settings = search.tuning.settings
        second = self._settings.second_objective
        super().__init__(
            search.tuning.space.suggest,
            metric=[SCORE, second] if second else SCORE,
            mode=["max", "min"] if second else "max",
        )
        self._first = first_trials(search.tuning, search.portfolio, search.outer.seed)
        self._drawn: list[Params] = []
        self._untold: dict[int, str] = {}  # the id that Optuna knows each by
        self._scored, self._deadline = 0, float("inf")

    @property
    def is_finished(self) -> bool:
        allowed, final = self._search.allowed()
        left = (n for n in range(len(self._drawn), allowed) if n not in self._search.ended)
        return time.monotonic() > self._deadline or (final and next(left, None) is None)

    def startable(self) -> int:
        """How many trials it could suggest now."""
        left = [n for n in range(self._search.allowed()[0]) if n not in self._search.ended]
        limit = left[0] + self._settings.delay if left and self._settings.delay else float("inf")
        return 0 if self.is_finished else sum(len(self._drawn) <= n < limit for n in left)

    def suggest(self, trial_id: str) -> dict[str, Any] | None:
        if not self.startable():
            return None
        while (number := len(self._drawn)) in self._search.ended:
            self._enqueue(self._search.ended[number].params)
        seconds = self._settings.max_seconds or float("inf")
        self._deadline = min(self._deadline, time.monotonic() + seconds)
        if number < len(self._first):
            params, sampler = self._first[number]
            self._enqueue(params)
            return {"number": number, "params": params, "sampler": sampler}
        self._tell(number - self._settings.delay)
        return self._draw(number)

    def _enqueue(self, params: Params) -> None:
        if params:  # the default need not lie in the space, so Optuna is not told of it
            self._ot_study.enqueue_trial(params)
            self._untold[len(self._drawn)] = name = f"given {len(self._drawn)}"
            super().suggest(name)
        self._drawn.append(params)

    def _draw(self, number: int) -> dict[str, Any]:
        for draw in count():
            informed = self._scored >= FEWEST_SCORED and draw < TPE_DRAWS
            # A seed for each draw, so that it does not depend on which trials were stored.
            seed = ((self._search.outer.seed * 100_003 + number) * MOST_DRAWS + draw) % 2**32
            samplers = self._optuna.samplers
            self._ot_study.sampler = (
                samplers.TPESampler(seed=seed, n_startup_trials=FEWEST_SCORED)
                if draw < TPE_DRAWS
                else samplers.RandomSampler(seed)
            )
            params: Any = super().suggest(name := f"{number} {draw}")
            if params not in self._drawn or draw == MOST_DRAWS - 1:
                break
            super().on_trial_complete(name, error=True)  # which TPE ignores
        self._untold[number] = name
        self._drawn.append(params)
        return {"number": number, "params": params, "sampler": "tpe" if informed else "random"}

    def _tell(self, last: int) -> None:
        for number in [n for n in self._untold if n <= last and n in self._search.ended]:
            trial, name = self._search.ended[number], self._untold.pop(number)
            result = {SCORE: trial.score, "weights": trial.weights, "latency": trial.latency}
            if trial.state == "pruned":
                super().on_trial_result(name, result | {"training_iteration": len(trial.scores)})
            finished, failed = trial.state == "finished", trial.state == "failed"
            super().on_trial_complete(name, result if finished else None, error=failed)
            self._scored += not failed


class DelayedASHAScheduler(ASHAScheduler):
    """Trials race over the groups that validate. Each search has its own rungs.

    In a repeatable one, each trial has a copy of its own.
    """

    def __init__(self, search_of: Callable[[str], Search]) -> None:
        super().__init__(GROUPS, SCORE, "max", max_t=2**31)
        self._search_of = search_of
        self._shared: dict[Search, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles it, to restore a Tuner; here it is the store that resumes

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        is_retried = trial.trial_id in self._trial_info
        if is_retried or PLACEHOLDER in trial.config:
            return
        search, number = self._search_of(trial.trial_id), trial.config["number"]
        settings = search.tuning.settings
        groups, ended = len(search.judge.inner), list(search.ended.values())
        if settings.delay or number == 0:  # the default is never stopped
            last = number - settings.delay if number else -1
            record = rungs(settings, groups, (trial for trial in ended if trial.number <= last))
        elif (record := self._shared.get(search)) is None:
            record = self._shared[search] = rungs(settings, groups, ended)
        self._trial_info[trial.trial_id] = record

    def on_trial_remove(self, tune_controller: Any, trial: Any) -> None:
        self._trial_info.pop(trial.trial_id, None)  # a placeholder has no rungs

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """The newest, which is then the one that takes a worker that has just been freed.

        An older one already has a worker that is starting, which Tune would end in its favour.
        """
        trials = reversed(tune_controller.get_trials())
        return next((trial for trial in trials if trial.status == trial.PENDING), None)


def rungs(settings: TuneSettings, groups: int, ended: Iterable[Trial]) -> Any:
    """ASHA's record of these trials."""
    grace = settings.grace_checks if settings.prunes else 2**31
    asha = ASHAScheduler(
        max_t=max(grace, groups), grace_period=grace, reduction_factor=settings.reduction
    )
    (record,) = asha._brackets
    for trial in sorted(ended, key=lambda trial: trial.number):
        for stage, score in enumerate(trial.scores, 1):
            record.on_result(SimpleNamespace(trial_id=trial.number), stage, score)  # type: ignore[arg-type]
    return record
