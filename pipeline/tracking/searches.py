"""Searches in MLflow: a run for each, with its space and budget, and a child for each trial."""

import json
from collections import Counter
from typing import Any

from pipeline.common.files import digest
from pipeline.experiments.results import StudyResult
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.results import trials
from pipeline.results.tables import ALL, Side
from pipeline.results.tuning import TunedMethod
from pipeline.tracking import views
from pipeline.tracking.runs import Points, Runs, curve_points, known, safe_key
from pipeline.tracking.writer import ROOT

STATUS = {"finished": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}
UNUSED = "unused"  # a setting whose condition the trial does not meet


def _search_key(search: SearchResult) -> str:
    return "search" if search.fold == ALL else f"search {digest([search.key, search.place])}"


def _trial_key(search: SearchResult, trial: Trial) -> str:
    """A sweep's search on everyone keeps the keys that every release gave its trials."""
    return (
        f"trial {trial.number}" if search.fold == ALL else f"{_search_key(search)} {trial.number}"
    )


def _search_run(runs: Runs, result: StudyResult, search: SearchResult) -> str:
    """A new one gets a view of its own trials, and a link to that as its description."""
    root, key = runs.root(), _search_key(search)
    subject = f" subject {search.subject}" if search.subject else ""
    place = f"fold {search.fold}{subject} seed {search.seed} {search.protocol}"
    name = f"search {search.method} {'on everyone' if search.fold == ALL else place}"
    is_new, view_key = not runs.is_known(key), digest([root, key])
    note = f"[Its trials, with their settings]({views.link(runs.experiment, view_key)})"
    tags = {"kind": "search", "method": search.method, "mlflow.note.content": note}
    run = runs.open(key, name, tags, root)
    if is_new:
        space = trials.tuning_of(result, search.method).space
        settings = [f"params.`{safe_key(setting)}`" for setting in (*space, "decoder")]
        columns = [*views.TRIAL_COLUMNS, *settings, "tags.`error`"]
        children, made = f"tags.`mlflow.parentRunId` = '{run}'", search.trials[0].started
        content = views.view(f"{result.study}: {name}", children, columns, made)
        views.save(runs.client, runs.experiment, view_key, content)
    return run


def record_trial(runs: Runs, result: StudyResult, search: SearchResult, trial: Trial) -> None:
    """`search` need hold only its first trial."""
    if not runs.needs(key := _trial_key(search, trial)):
        return
    tags = {"kind": "trial", "method": search.method, "fold": search.fold, "node": trial.node}
    tags |= {"state": trial.state} | ({"error": trial.error} if trial.error else {})
    parent = _search_run(runs, result, search)
    # MLflow's parallel plot draws a missing value above all the others. So a failed trial
    # scores nothing, and every trial has every setting.
    totals = {"score": trial.score, "lead": trials.lead_of(search, trial)}
    if trial.state == "failed":
        default = search.trials[0].scores
        totals = {"score": 0, "lead": -max(default) if default else None}
    totals |= {"seconds": trial.core_seconds, "weights": trial.weights, "latency": trial.latency}
    params = dict.fromkeys(trials.tuning_of(result, search.method).space, UNUSED)
    params |= trials.settings_of(result, search.method, trial)
    params["decoder"] = trials.decoder_label(trial) or UNUSED
    metrics = [*known(totals), *curve_points(trial.curve)]
    with runs.at_once(key, STATUS[trial.state]):
        runs.open(key, f"trial {trial.number}", tags, parent, trial.started)
        runs.end(key, params, metrics, trial.started + trial.seconds, STATUS[trial.state])


def _record_search(runs: Runs, result: StudyResult, search: SearchResult) -> None:
    """An extended sweep keeps its runs, so a metric's step is the number of trials."""
    _search_run(runs, result, search)
    facts = trials.tuning_of(result, search.method)
    params = search.model_dump(include=set(trials.PLACE)) | {"metric": facts.metric}
    params["budget"] = facts.model_dump(include={"trials", "core_seconds"}, exclude_none=True)
    params["space"] = {name: json.dumps(dimension) for name, dimension in facts.space.items()}
    states = Counter[str](trial.state for trial in search.trials)
    totals: dict[str, Any] = {state: states[state] for state in STATUS}
    totals["core_seconds"] = sum(trial.core_seconds for trial in search.trials)
    totals |= {f"importance/{name}": share for name, share in search.importance.items()}
    for won in (trial for trial in search.trials if trial.number == search.winner):
        totals |= {"winner": won.number, "score": won.score, "lead": trials.lead_of(search, won)}
        params["chosen"] = trials.settings_of(result, search.method, won)
        params["chosen.decoder"] = trials.decoder_label(won)
    metrics = known(totals, len(search.trials))
    runs.end(_search_key(search), params, metrics, search.trials[-1].started)


def record_searches(runs: Runs, result: StudyResult) -> None:
    for search in result.searches:
        for trial in search.trials:
            record_trial(runs, result, search, trial)
    for search in () if runs.complete(ROOT) else result.searches:
        _record_search(runs, result, search)


def gain_of(side: Side) -> tuple[dict[str, str], Points]:
    """A tuned method's verdict, its paired gain, and its test score by the number of trials."""
    facts = side.run.tuning(side.method)
    if not facts or (method := TunedMethod(side.run, facts.search, side.protocol)).is_choice:
        return {}, []
    (row,) = (row for row in method.gains() if row["method"] == side.method)
    gain = {"gain": row["difference"], "gain_low": row["low"], "gain_high": row["high"]}
    points = known(gain | {"search_seconds": row["seconds"]})
    for point in () if facts.ensemble else method.budget_curve().to_dict("records"):
        scores = {f"by_trials/{k}": point[k] for k in ("score", "score_low", "score_high")}
        points += known(scores, point["trials"])
    return {"gain_verdict": row["verdict"]}, points
