"""python -m benchmarks.tuning: what tuning gains, and at what cost, from recorded real trials."""

import json
import lzma
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from ray.tune.schedulers import ASHAScheduler, TrialScheduler

from benchmarks.timing import Result
from pipeline.engines.searchers import rungs
from pipeline.experiments.tuning.judging import winner
from pipeline.experiments.tuning.optuna_studies import import_optuna
from pipeline.experiments.tuning.settings import TuneSettings
from pipeline.experiments.tuning.trials import Trial
from pipeline.metrics.classification import classification_metrics

DATASETS, MODELS = ("watch", "hapt", "wisdm", "motionsense"), ("ha_cnn", "dbn", "fcn")
CASES = list(product(DATASETS, MODELS))
FOLDS, TRIALS, PORTFOLIO, SEEDS = 4, 16, 5, 5
RECORDED = Path(__file__).with_name("tuning_trials.json.xz")
Cases = dict[str, Any]  # by DATASET/MODEL
Pool = list[dict[str, Any]]  # the default, and then each setting


def recorded() -> Cases:
    return json.loads(lzma.decompress(RECORDED.read_bytes()))


def _stopped(trial: Trial, record: Any) -> Trial:
    """The trial, as far as ASHA lets it go."""
    for stage, score in enumerate(trial.scores[:-1], 1):
        if (
            record.on_result(SimpleNamespace(trial_id=trial.number), stage, score)
            == TrialScheduler.STOP
        ):
            cells = dict(list(trial.cells.items())[:stage])
            return trial.model_copy(
                update={"state": "pruned", "scores": trial.scores[:stage], "cells": cells}
            )
    return trial


def raced(whole: Sequence[Trial]) -> list[Trial]:
    """Trials that ran to their end, as our scheduler would have stopped them."""
    settings, ended = TuneSettings(), []
    for trial in whole:
        known = ended[: max(0, trial.number - settings.delay + 1)]
        ended.append(_stopped(trial, rungs(settings, FOLDS - 1, known)))
    return ended


def _lead(pool: Pool, number: int) -> float:
    """Over the default, on validation, in which every person has a part."""
    ours, default = ([t["scores"][-1] for t in pool[n]["trials"]] for n in (number, 0))
    return float(np.mean(ours) - np.mean(default))


def portfolio(cases: Cases, model: str, without: str = "") -> list[int]:
    """The settings of the pool that did best, on average, on the other datasets."""
    pools = [cases[f"{dataset}/{model}"]["pool"] for dataset in DATASETS if dataset != without]
    numbers = range(1, min(map(len, pools)))
    return sorted(numbers, key=lambda n: -np.mean([_lead(pool, n) for pool in pools]))[:PORTFOLIO]


def learnt_portfolios(cases: Cases) -> dict[str, Any]:
    names = {"all": ""} | {f"without {dataset}": dataset for dataset in DATASETS}
    return {
        model: {
            name: [
                cases[f"watch/{model}"]["pool"][n]["point"] for n in portfolio(cases, model, left)
            ]
            for name, left in names.items()
        }
        for model in MODELS
    }


def _trial(pool: Pool, setting: int, fold: int, number: int) -> Trial:
    facts = pool[setting]["trials"][fold] | {"number": number, "params": {"setting": setting}}
    return Trial(**facts, state="finished", sampler="random" if setting else "default")


def _macro_f(pool: Pool, settings: Sequence[int], side: str = "test") -> float:
    """On everyone, each tested by the refit of the setting that their fold chose."""
    confusions = [pool[setting][side][fold] for fold, setting in enumerate(settings)]
    return 100 * classification_metrics(np.sum(confusions, axis=0))["macro_f"]


def _outcome(
    pool: Pool, folds: list[list[Trial]], chosen: list[Trial], shares: bool
) -> list[float]:
    """The fits that these searches took, with each fold's refit, and their test score."""
    cells = [key for trials in folds for trial in trials for key in trial.cells]
    fits = len(set(cells) if shares else cells) + FOLDS
    return [fits, _macro_f(pool, [trial.params["setting"] for trial in chosen])]


def _ours(pool: Pool, first: list[int], seed: int) -> list[list[float]]:
    """The outcome after each number of trials. A seed orders the settings after the portfolio."""
    rest = [setting for setting in range(1, len(pool)) if setting not in first]
    order = [0, *first, *(np.random.default_rng(seed).permutation(rest).tolist() if seed else rest)]
    folds = [
        raced([_trial(pool, setting, fold, n) for n, setting in enumerate(order[:TRIALS])])
        for fold in range(FOLDS)
    ]
    budgets = ([trials[:count] for trials in folds] for count in range(1, TRIALS + 1))
    return [_outcome(pool, own, list(map(winner, own)), shares=True) for own in budgets]


def _stock_search(pool: Pool, fold: int, seed: int) -> list[Trial]:
    """TPE and ASHA with Tune's defaults. A proposal takes the nearest setting not yet tried."""
    optuna, trials = import_optuna(), []
    sampler = optuna.samplers.TPESampler(seed=seed * FOLDS + fold)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    (record,) = ASHAScheduler(max_t=FOLDS - 1)._brackets
    left = {n: setting["point"] for n, setting in enumerate(pool) if n}
    shares = dict.fromkeys(left[1], optuna.distributions.FloatDistribution(0, 1))
    for number in range(TRIALS):
        asked = study.ask(shares)
        nearest = min(left, key=lambda n: sum((left[n][k] - asked.params[k]) ** 2 for k in shares))
        study.tell(asked, state=optuna.trial.TrialState.FAIL)  # it is told of the nearest instead
        trials.append(trial := _stopped(_trial(pool, nearest, fold, number), record))
        state = optuna.trial.TrialState["COMPLETE" if trial.state == "finished" else "PRUNED"]
        told = {"value": trial.score, "intermediate_values": dict(enumerate(trial.scores, 1))}
        point = left.pop(nearest)
        study.add_trial(
            optuna.trial.create_trial(params=point, distributions=shares, state=state, **told)
        )
    return trials


def _stock(pool: Pool, seed: int) -> list[float]:
    folds = [_stock_search(pool, fold, seed) for fold in range(FOLDS)]
    finished = ([trial for trial in trials if trial.state == "finished"] for trials in folds)
    best = [max(trials, key=lambda trial: trial.score or 0) for trials in finished]
    return _outcome(pool, folds, best, shares=False)


def curves(cases: Cases) -> tuple[np.ndarray, np.ndarray]:
    """Mean fits and test score: ours after each number of trials, and stock Tune's after all."""
    ours, stock = [], []
    for (dataset, model), seed in product(CASES, range(SEEDS)):
        pool = cases[f"{dataset}/{model}"]["pool"]
        ours.append(_ours(pool, portfolio(cases, model, without=dataset), seed))
        stock.append(_stock(pool, seed))
    return np.mean(ours, axis=0), np.mean(stock, axis=0)


def search_speedup() -> Result:
    """Stock Tune's fits, over ours from which on we score as well. All fits see equal samples."""
    ours, (fits, score) = curves(recorded())
    behind = np.flatnonzero(ours[:, 1] < score)
    reached = behind[-1] + 1 if len(behind) else 0
    theirs = f"stock Tune scores {score:.2f} with {fits:.0f} fits"
    if reached == TRIALS:
        return Result(0, f"{theirs}, and ours only {ours[-1, 1]:.2f}")
    ratio, note = fits / ours[reached, 0], f"{ours[reached, 0]:.0f}, in {reached + 1} trials"
    return Result(ratio, f"{theirs}, and ours with {note}")


def gains(cases: Cases) -> pd.DataFrame:
    """Macro F in percent. `refitted` and `decoded` are the default, treated as a winner is."""
    rows = {}
    for name, case in cases.items():
        default, tuned, ensemble = (100 * score for score in case["study"]["macro_f"].values())
        rows[name] = {
            "default": default,
            "refitted": _macro_f(case["pool"], [0] * FOLDS, "test_study_decoder"),
            "decoded": _macro_f(case["pool"], [0] * FOLDS),
            "tuned": tuned,
            "ensemble": ensemble,
        }
    table = pd.DataFrame(rows).T
    return pd.concat([table, table.mean().to_frame("mean").T])


if __name__ == "__main__":
    print(gains(recorded()).round(1).to_string(), search_speedup().note, sep="\n")
