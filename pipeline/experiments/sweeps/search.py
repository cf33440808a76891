"""Optuna's TPE, made to resume from stored trials and to be repeatable."""

import time
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from pipeline.experiments.sweeps.results import OBJECTIVE, Trial
from pipeline.experiments.sweeps.space import Params
from pipeline.experiments.sweeps.sweep import Sweep


class Proposal(NamedTuple):
    number: int
    params: Params
    rivals: list[list[float]]  # the curves against which it may be pruned


def _optuna() -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


class Search:
    """Numbers the trials, replays those that are stored, and controls when Optuna hears of each."""

    def __init__(self, sweep: Sweep, stored: dict[int, Trial]) -> None:
        self._sweep, self._settings = sweep, sweep.settings
        wanted = range(self._settings.trials)
        self.ended = {
            n: t for n, t in stored.items() if n in wanted and sweep.space.holds(t.params)
        }
        self._asked = len(wanted) if len(self.ended) == len(wanted) else 0
        self._untold: dict[int, Any] = {}
        self._curves: list[list[float]] = []
        self._deadline = time.monotonic() + (self._settings.max_seconds or float("inf"))

    @cached_property
    def _study(self) -> Any:
        second = ["minimize"] * bool(self._settings.second_objective)
        return _optuna().create_study(directions=["maximize", *second])

    @property
    def running(self) -> bool:
        return any(number not in self.ended for number in self._untold)

    def proposals(self) -> Iterator[Proposal]:
        """The trials that can start now. Ask again whenever one is added to `ended`."""
        settings = self._settings
        while (number := self._asked) < settings.trials:
            self._tell(number - settings.concurrency if settings.repeatable else number)
            if len(self._untold) >= settings.concurrency:
                return
            if number in self.ended:
                self._study.enqueue_trial(self.ended[number].params)
            elif number and time.monotonic() > self._deadline:
                return
            # A seed for each trial, so that its settings do not depend on the replayed draws.
            self._study.sampler = _optuna().samplers.TPESampler(
                seed=(settings.seed * 100_003 + number) % 2**32, n_startup_trials=5
            )
            self._untold[number] = self._study.ask()
            params = self._sweep.space.suggest(self._untold[number])
            self._asked += 1
            if number not in self.ended:
                pruning = settings.pruning and settings.second_objective is None
                yield Proposal(number, params, list(self._curves) if pruning else [])

    def _tell(self, last: int) -> None:
        """Pass on, in order, the ended trials up to `last`."""
        second, states = self._settings.second_objective, _optuna().trial.TrialState
        for number in [n for n in self._untold if n <= last and n in self.ended]:
            trial, asked = self.ended[number], self._untold.pop(number)
            if trial.state == "finished":
                costs = [getattr(trial, second)] if second else []
                self._study.tell(asked, [trial.score, *costs])
            elif trial.state == "pruned":
                asked.report(trial.score, len(trial.curve))
                self._study.tell(asked, state=states.PRUNED)
            else:
                self._study.tell(asked, state=states.FAIL)
            if trial.curve:
                self._curves.append([point[OBJECTIVE] for point in trial.curve])


def importance(sweep: Sweep, trials: list[Trial]) -> dict[str, float]:
    """Each dimension's share of the variation in score, by PED-ANOVA."""
    scored = [trial for trial in trials if trial.state != "failed"]
    if len({trial.score for trial in scored}) < 3:
        return {}
    optuna = _optuna()
    study = optuna.create_study(direction="maximize")
    with warnings.catch_warnings(action="ignore"):
        for trial in scored:
            study.enqueue_trial(trial.params)
            replayed = study.ask()
            sweep.space.suggest(replayed)
            study.tell(replayed, trial.score)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.3)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
