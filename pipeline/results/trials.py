"""Trials as a tidy table. These need no cells, so they also serve a study that is running."""

import json
from collections.abc import Iterable
from typing import Any

import pandas as pd

from pipeline.common.config import as_seconds
from pipeline.decoders.catalog import DECODERS, decoder_from, decoder_settings
from pipeline.experiments.results import StudyResult, SweepResult, TuningFacts
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.results.tables import ALL

PLACE = ["method", "protocol", "subject", "fold", "seed"]
TRIALS = [
    *("study", "dataset", *PLACE, "number", "state", "score", "lead", "seconds", "won"),
    *("sampler", "decoder", "error"),
]


def sweep_as_study(sweep: SweepResult) -> StudyResult:
    """Its test, with the search on everyone as one more search, of the fold `all`.

    Up to release 0.3 that was its only search, and a final chose the winner.
    """
    test, methods = sweep.test, dict(sweep.test.methods)
    if "winner" in methods and not methods["winner"].tuning:
        names = [*sweep.space, *(name for trial in sweep.trials for name in trial.params)]
        space = {name: sweep.space.get(name, {}) for name in names}
        facts = TuningFacts(search="default", space=space, trials=len(sweep.trials))
        methods["winner"] = methods["winner"].model_copy(update={"tuning": facts})
    everyone = SearchResult(
        method="default",
        protocol=test.cells[0].protocol if test.cells else "",
        subject="",
        fold=ALL,
        seed=test.cells[0].seed if test.cells else 0,
        key=sweep.key,
        trials=sweep.trials,
        winner=-1 if sweep.finalists or sweep.best is None else sweep.best,
        importance=sweep.importance,
    )
    return test.model_copy(update={"methods": methods, "searches": (*test.searches, everyone)})


def tuned_name(stored: StudyResult, search: str, ensemble: bool = False) -> str:
    """The method that takes this search's winner, or its ensemble. There may be none."""
    tunings = ((name, facts.tuning) for name, facts in stored.methods.items() if facts.tuning)
    return next((name for name, t in tunings if (t.search, t.ensemble) == (search, ensemble)), "")


def _any_name(stored: StudyResult, search: str) -> str:
    """Evidence that is published in parts may so far hold only one of a search's methods."""
    return tuned_name(stored, search) or tuned_name(stored, search, ensemble=True)


def tuning_of(stored: StudyResult, search: str) -> TuningFacts:
    facts = stored.methods[_any_name(stored, search)].tuning
    assert facts is not None
    return facts


def in_seconds(dimension: dict[str, Any]) -> bool:
    return isinstance(dimension.get("low"), str)


def default_settings(stored: StudyResult, search: str) -> dict[str, Any]:
    """The default's value in each dimension, written as a trial's would be."""
    found, facts = {}, stored.methods.get(search) or stored.methods[_any_name(stored, search)]
    tuning = tuning_of(stored, search)
    for name, dimension in tuning.space.items():
        value: Any = facts.candidates[0] | tuning.omitted
        for key in name.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        written = dimension.get("choices") or [dimension.get("low")]
        if type(value) is int and all(str(choice).endswith("s") for choice in written):
            value = as_seconds(value / stored.description.rate_hz)
        if in_seconds(dimension) and str(value).endswith("s"):
            value = float(value.removesuffix("s"))
        if isinstance(value, dict):  # only what the choices set, and not all of `training`
            named = {key for choice in written if isinstance(choice, dict) for key in choice}
            value = {key: value[key] for key in value if key in named or not named}
        found[name] = json.dumps(value) if isinstance(value, list | dict) else value
    return found


def settings_of(stored: StudyResult, search: str, trial: Trial) -> dict[str, Any]:
    return trial.params or default_settings(stored, search)


def decoder_label(trial: Trial) -> str:
    """As in `smooth 5s` or, if it has several options, `duration, balance 1.0`."""
    options = dict(trial.decoder)
    kind = options.pop("decoder", "")
    if len(options) < 2:
        return " ".join(map(str, [kind, *options.values()]))
    usual = decoder_settings(decoder_from(kind)) if kind in DECODERS.paths else {}
    changed = (f"{key} {value}" for key, value in options.items() if value != usual.get(key))
    return ", ".join([kind, *changed])


def lead_of(search: SearchResult, trial: Trial) -> float | None:
    """Over the first trial, on the people whom both were scored on."""
    return None if trial.state == "failed" else trial.lead_over(search.trials[0])


def trial_rows(stored: StudyResult, searches: Iterable[SearchResult]) -> pd.DataFrame:
    """A row for each trial, with a dictionary of its `settings`."""
    rows = (
        [
            *(stored.study, stored.dataset, *search.place, trial.number, trial.state),
            *(None if trial.state == "failed" else trial.score, lead_of(search, trial)),
            *(trial.core_seconds, trial.number == search.winner, trial.sampler),
            *(decoder_label(trial), trial.error),
            settings_of(stored, search.method, trial),
        ]
        for search in searches
        for trial in search.trials
    )
    return pd.DataFrame(rows, columns=[*TRIALS, "settings"]).astype({"score": float, "lead": float})


def trials_table(studies: Iterable[StudyResult]) -> pd.DataFrame:
    """With a column for each setting. One that is named like another column gets a prefix."""
    each = [trial_rows(stored, stored.searches) for stored in studies if stored.searches]
    if not each:
        return pd.DataFrame(columns=TRIALS)
    rows = pd.concat(each, ignore_index=True)
    settings = pd.DataFrame(rows.settings.tolist(), rows.index)
    return rows[TRIALS].join(settings.rename(columns={name: f"setting.{name}" for name in TRIALS}))
