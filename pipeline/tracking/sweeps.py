"""A sweep in MLflow: a run for it and, as in a study, a child for each search and method."""

from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.results import SweepResult
from pipeline.experiments.store import CellStore
from pipeline.results.trials import sweep_as_study
from pipeline.tracking.family import Family
from pipeline.tracking.provenance import result_tags
from pipeline.tracking.runs import Runs
from pipeline.tracking.searches import record_searches
from pipeline.tracking.studies import record_methods
from pipeline.tracking.writer import ROOT


def sweep_family(result: SweepResult) -> Family:
    test = result.test
    tags = result_tags(test)
    return Family(test.dataset, f"{result.key}-{test.budget}", result.sweep, "sweep", tags)


def record_sweep(runs: Runs, result: SweepResult, store: CellStore | None) -> None:
    record_searches(runs, sweep_as_study(result))
    record_methods(runs, result.test, store)
    if not runs.needs(ROOT):  # anything new above has opened it again
        return
    # An extended sweep keeps its run, so what can change is a metric or a file, not a parameter.
    best = next(trial for trial in result.trials if trial.number == result.best)
    metrics = [("best_score", best.score or 0), ("best_trial", best.number)]
    runs.attach(ROOT, {"best.yaml": as_yaml(result.best_settings)})
    runs.end(ROOT, {}, [(*metric, len(result.trials)) for metric in metrics], best.started)
