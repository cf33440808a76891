"""Running a sweep: search on validation data, then test the winner once."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pipeline.code_graph import code_digest
from pipeline.errors import HarError
from pipeline.experiments.cell import Cell
from pipeline.experiments.distributed.cluster import Cluster
from pipeline.experiments.distributed.trials import search
from pipeline.experiments.run import outline, run_study
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.results import SweepResult, Trial, TrialStore
from pipeline.experiments.sweeps.sweep import Sweep, without_test
from pipeline.files import digest
from pipeline.protocols.base import Fold
from pipeline.training.parsing import parse_method
from pipeline.windows.data import WindowedData

# Changing anything else, such as the number of trials, extends the search that is stored.
DEFINES_A_SEARCH = {"space", "second_objective", "pruning", "grace_checks", "reduction"}


def _key(sweep: Sweep, fold: Fold, data: WindowedData) -> str:
    corners = [
        sweep.default,
        *({**sweep.default, **e} for e in sweep.space.extremes() if "model" in e),
    ]
    methods = tuple(parse_method(settings, sweep.description) for settings in corners)
    return digest(
        [
            Cell(methods, fold, sweep.settings.seed).key(data),
            sweep.settings.model_dump(include=DEFINES_A_SEARCH),
            list(sweep.space.dimensions),
            code_digest("pipeline.experiments.sweeps.space"),
        ]
    )


def outline_sweep(
    sweep: Sweep, data: WindowedData, budget: str, commit: str
) -> tuple[SweepResult, Fold | None]:
    """The sweep's result before any trial, and its fold, if the data allows one."""
    study = sweep.comparison({"default": {}})
    plan = plan_study(study, data)
    result = SweepResult(
        sweep=sweep.name,
        second_objective=sweep.settings.second_objective,
        test=outline(study, plan, data, budget, commit),
    )
    if not plan.cells:
        return result, None
    fold = plan.cells[0].cell.fold
    return result.model_copy(update={"key": _key(sweep, fold, data)}), fold


def run_sweep(
    sweep: Sweep,
    result: SweepResult,
    fold: Fold,
    data: WindowedData,
    trials_folder: Path,
    cells: CellStore,
    cluster: Cluster,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> SweepResult:
    store = TrialStore(trials_folder / result.key)
    trials = search(sweep, without_test(fold), data, store, cluster, on_trial)
    finished = [trial for trial in trials if trial.state == "finished"]
    if not finished:
        raise HarError(
            f"sweep.{sweep.name}: none of its {len(trials)} trials finished. The last said: "
            f"{trials[-1].error} To run the same trials again, delete {store.folder}."
        )
    best = max(finished, key=lambda trial: trial.score or 0)
    study = sweep.comparison({"default": {}, "winner": best.params})
    plan = plan_study(study, data)
    plan = replace(plan, cells=[p for p in plan.cells if p.cell.fold.subject == fold.subject])
    test = outline(study, plan, data, result.test.budget, result.test.commit)
    update = {
        "trials": tuple(trials),
        "best": best.number,
        "best_settings": sweep.method_settings(best.params),
        "importance": _importance(sweep, trials),
        "test": run_study(study, plan, test, data, cells, cluster),
    }
    return result.model_copy(update=update)


def _importance(sweep: Sweep, trials: list[Trial]) -> dict[str, float]:
    """Each dimension's share of the variation in score, by PED-ANOVA."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize")
    scored = [trial for trial in trials if trial.state != "failed"]
    if len({trial.score for trial in scored}) < 3:
        return {}
    with warnings.catch_warnings(action="ignore"):
        for trial in scored:
            study.enqueue_trial(trial.params)
            replayed = study.ask()
            sweep.space.suggest(replayed)
            study.tell(replayed, trial.score)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.3)
        shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}
