"""A sweep in MLflow: a run for it, a child for each trial, and the winner's test."""

from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.results import SweepResult
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.trials import Trial
from pipeline.tracking.family import Family
from pipeline.tracking.provenance import result_tags
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import curve_points, record_methods
from pipeline.tracking.writer import ROOT

STATUS = {"finished": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}
UNUSED = "unused"  # a setting whose condition the trial does not meet


def sweep_family(result: SweepResult) -> Family:
    test = result.test
    tags = result_tags(test)
    return Family(test.dataset, f"{result.key}-{test.budget}", result.sweep, "sweep", tags)


def record_trial(runs: Runs, result: SweepResult, trial: Trial) -> None:
    key = f"trial {trial.number}"
    if not runs.needs(key):
        return
    tags = {"kind": "trial", "state": trial.state, "node": trial.node} | (
        {"error": trial.error} if trial.error else {}
    )
    runs.open(key, key, tags, runs.root(), trial.started)
    totals = {"best_validation_macro_f": trial.score, "fit_seconds": trial.seconds}
    totals |= {"weights": trial.weights, "latency": trial.latency}
    metrics = [(name, value, 0) for name, value in totals.items() if value is not None]
    metrics += curve_points(trial.curve)
    # MLflow's parallel plot draws a missing value as if it were some other one.
    params = dict.fromkeys(result.space, UNUSED) | trial.params
    runs.end(key, params, metrics, trial.started + trial.seconds, STATUS[trial.state])


def record_sweep(runs: Runs, result: SweepResult, store: CellStore | None) -> None:
    for trial in result.trials:
        record_trial(runs, result, trial)
    record_methods(runs, result.test, store)
    if not runs.needs(ROOT):  # anything new above has opened it again
        return
    # An extended sweep keeps its run, so what can change is a metric or a file, not a parameter.
    best = next(trial for trial in result.trials if trial.number == result.best)
    metrics = [("best_validation_macro_f", best.score or 0), ("best_trial", best.number)]
    runs.attach(ROOT, {"best.yaml": as_yaml(result.best_settings)})
    runs.end(ROOT, {}, [(*metric, len(result.trials)) for metric in metrics], best.started)
