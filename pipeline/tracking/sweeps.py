"""A sweep in MLflow: a run for it, a child for each trial, and the winner's test."""

from pipeline.experiments.store import CellStore
from pipeline.experiments.sweeps.results import SweepResult, Trial
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import curve_points, record_methods
from pipeline.yaml_text import as_yaml

STATUS = {"finished": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}


def _root_run(runs: Runs, result: SweepResult) -> str:
    return runs.open("root", result.sweep, {"kind": "sweep"})


def record_trial(runs: Runs, result: SweepResult, trial: Trial) -> None:
    key = f"trial {trial.number}"
    if runs.complete(key):
        return
    tags = {"kind": "trial", "state": trial.state, "node": trial.node} | (
        {"error": trial.error} if trial.error else {}
    )
    run = runs.open(key, key, tags, _root_run(runs, result), trial.started)
    totals = {"best_validation_macro_f": trial.score, "fit_seconds": trial.seconds}
    totals |= {"weights": trial.weights, "latency": trial.latency}
    metrics = [(name, value, 0) for name, value in totals.items() if value is not None]
    ended = trial.started + trial.seconds
    runs.log(run, trial.params, [*metrics, *curve_points(trial.curve)], ended)
    runs.end(key, STATUS[trial.state], ended)


def record_sweep(runs: Runs, result: SweepResult, store: CellStore) -> None:
    run = _root_run(runs, result)
    for trial in result.trials:
        record_trial(runs, result, trial)
    record_methods(runs, result.test, store)
    # An extended sweep keeps its run, so what can change is a metric or a file, not a parameter.
    best = next(trial for trial in result.trials if trial.number == result.best)
    metrics = [("best_validation_macro_f", best.score or 0), ("best_trial", best.number)]
    runs.log(run, {}, [(*metric, len(result.trials)) for metric in metrics], best.started)
    runs.attach(run, {"best.yaml": as_yaml(result.best_settings)})
    runs.end("root")
