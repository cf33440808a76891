"""Ended trials as Optuna's studies: for optuna.db, and for the importance of each setting."""

import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.space import Space
from pipeline.experiments.tuning.trials import Trial

STUDY_DATABASE = "optuna.db"
STATES = {"finished": "COMPLETE", "pruned": "PRUNED", "failed": "FAIL"}


def import_optuna() -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


def _as_optuna(space: Space, trial: Trial, state: str, values: list[Any] | None) -> Any:
    optuna = import_optuna()
    asked = optuna.trial.FixedTrial(trial.params)
    if trial.params:  # the default need not lie in the space
        with warnings.catch_warnings(action="ignore"):
            space.suggest(asked)
    frozen = optuna.trial.create_trial(
        state=optuna.trial.TrialState[state],
        values=values,
        params=asked.params,
        distributions=asked.distributions,
        intermediate_values=dict(enumerate(trial.scores, 1)),
        user_attrs=trial.model_dump(include={"sampler", "error", "weights", "decoder"}),
    )
    frozen.datetime_start = datetime.fromtimestamp(trial.started)
    frozen.datetime_complete = datetime.fromtimestamp(trial.started + trial.seconds)
    return frozen


def _study_name(search: Search) -> str:
    method, protocol, subject, fold, seed = search.place
    whose = f"subject {subject}/" if subject else ""
    return f"{method}/{protocol}/{whose}fold {fold}/seed {seed}"


def write_study_database(folder: Path, name: str, searches: Iterable[Search]) -> None:
    """From the stored trials, so that it is whole however often a search was interrupted.

    `name` is for a sweep's search on everyone.
    """
    optuna = import_optuna()
    from sqlalchemy import URL

    url = URL.create("sqlite", database=str(folder / STUDY_DATABASE))
    storage = optuna.storages.RDBStorage(url.render_as_string())
    for search in searches:
        tuning, title = search.tuning, _study_name(search) if search.is_tested else name
        second = [tuning.settings.second_objective] if tuning.settings.second_objective else []
        directions = ["maximize", *("minimize" for _ in second)]
        study = optuna.create_study(storage=storage, study_name=title, directions=directions)
        for trial in search.trials:
            values = [trial.score, *(getattr(trial, cost) for cost in second)]
            known = None if trial.state == "failed" else values
            study.add_trial(_as_optuna(tuning.space, trial, STATES[trial.state], known))
    storage.remove_session()
    storage.engine.dispose()  # Windows cannot rename an open file


def importance(space: Space, trials: Sequence[Trial]) -> dict[str, float]:
    """Each dimension's share of the variation in the lead over the default, by PED-ANOVA."""
    leads = [(trial, trial.lead_over(trials[0])) for trial in trials if trial.params]
    leads = [(trial, lead) for trial, lead in leads if trial.state != "failed" and lead is not None]
    if len({lead for _, lead in leads}) < 3:
        return {}
    optuna = import_optuna()
    study = optuna.create_study(direction="maximize")
    study.add_trials(_as_optuna(space, trial, "COMPLETE", [lead]) for trial, lead in leads)
    with warnings.catch_warnings(action="ignore"):
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.3)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
