"""A search: the trials of one sweep on one fold, and the Optuna study that holds them."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pipeline.experiments.fits import Fit
from pipeline.experiments.keys import lineage
from pipeline.experiments.store import Store
from pipeline.experiments.sweeps.results import OBJECTIVE, Trial
from pipeline.experiments.sweeps.space import Params
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.experiments.tasks import Engine, LazyData, Task
from pipeline.protocols.base import Fold
from pipeline.training.predictor import Predictor

LATENCY_WINDOWS, LATENCY_ROUNDS = 64, 5
STUDY_DATABASE = "optuna.db"


@dataclass(frozen=True)
class Search:
    sweep: Sweep
    fold: Fold
    data: LazyData
    ended: dict[int, Trial] = field(default_factory=dict)  # by number; those stored, to begin with

    def fit(self, params: Params) -> Fit:
        """A trial runs the fit that a cell would, and is not told where any test data lies."""
        sides = self.fold.train, self.fold.validation
        return Fit(self.sweep.method(params), *sides, self.sweep.settings.seed)

    def common_parents(self) -> list[Fit]:
        """The parent fits that no dimension affects. They are fitted once, before any trial."""
        default, corners = self.fit({}), [lineage(method) for method in self.sweep.corners()]
        *parents, _ = lineage(default.method).items()
        common = (method for identity, method in parents if all(identity in c for c in corners))
        return [replace(default, method=method) for method in common]

    def task(self, params: Params, store: Store) -> Task:
        """A trial's task, which takes its stored parents and fits the others itself."""
        fit, data = self.fit(params), self.data.outline
        keys = (parent.key(data) for parent in fit.ancestors())
        return Task(fit.key(data), fit, tuple(key for key in keys if key in store.fits))


class SearchEngine(Engine, Protocol):
    def search(self, search: Search) -> Iterator[Trial]:
        """Run the trials that have not ended, and add each to `search.ended`.

        Yields those whose outcome is their settings' own, and no machine's fault.
        """


def stored_trials(sweep: Sweep, stored: Mapping[int, Trial]) -> dict[int, Trial]:
    wanted = range(sweep.settings.trials)
    return {n: t for n, t in stored.items() if n in wanted and sweep.space.holds(t.params)}


def latency(predictor: Predictor) -> float:
    """Seconds to label one window of a batch."""
    shape = (LATENCY_WINDOWS, predictor.windowing.length, len(predictor.description.channels))
    batch, times = np.zeros(shape, np.float32), []
    for _ in range(LATENCY_ROUNDS):
        started = time.perf_counter()
        predictor.batch_probabilities(batch)
        times.append(time.perf_counter() - started)
    return min(times) / LATENCY_WINDOWS


def import_optuna() -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


def _as_optuna(sweep: Sweep, trial: Trial, state: str, values: list[Any] | None) -> Any:
    optuna = import_optuna()
    sweep.space.suggest(asked := optuna.trial.FixedTrial(trial.params))
    scores = {check: point[OBJECTIVE] for check, point in enumerate(trial.curve, 1)}
    frozen = optuna.trial.create_trial(
        state=optuna.trial.TrialState[state],
        values=values,
        params=trial.params,
        distributions=asked.distributions,
        intermediate_values=scores,
        user_attrs=trial.model_dump(include={"sampler", "error", "weights"}),
    )
    frozen.datetime_start = datetime.fromtimestamp(trial.started)
    frozen.datetime_complete = datetime.fromtimestamp(trial.started + trial.seconds)
    return frozen


def write_study_database(folder: Path, sweep: Sweep, trials: Sequence[Trial]) -> None:
    """Write optuna.db from the stored trials, so that an interrupted search leaves no gaps."""
    optuna, second = import_optuna(), sweep.settings.second_objective
    from sqlalchemy import URL

    url = URL.create("sqlite", database=str(folder / STUDY_DATABASE))
    storage = optuna.storages.RDBStorage(url.render_as_string())
    directions = ["maximize", *["minimize"] * bool(second)]
    study = optuna.create_study(storage=storage, study_name=sweep.name, directions=directions)
    for trial in trials:
        costs = [getattr(trial, second)] if second else []
        state = {"finished": "COMPLETE", "pruned": "PRUNED", "failed": "FAIL"}[trial.state]
        values = None if trial.state == "failed" else [trial.score, *costs]
        study.add_trial(_as_optuna(sweep, trial, state, values))
    storage.remove_session()
    storage.engine.dispose()  # Windows cannot rename an open file


def importance(sweep: Sweep, trials: Sequence[Trial]) -> dict[str, float]:
    """Each dimension's share of the variation in score, by PED-ANOVA."""
    scored = [trial for trial in trials if trial.state != "failed"]
    if len({trial.score for trial in scored}) < 3:
        return {}
    optuna = import_optuna()
    study = optuna.create_study(direction="maximize")
    study.add_trials(_as_optuna(sweep, trial, "COMPLETE", [trial.score]) for trial in scored)
    with warnings.catch_warnings(action="ignore"):
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.3)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
