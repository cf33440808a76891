"""The first trials of a search. Every fold has the same, and so two folds can share each fit."""

import warnings
from collections.abc import Iterator
from itertools import islice

from pipeline.experiments.tuning.optuna_studies import import_optuna
from pipeline.experiments.tuning.space import Params, Point, Space
from pipeline.experiments.tuning.trials import Sampler
from pipeline.experiments.tuning.tuned import CHOICE, Tuning

MOST_DRAWS = 40  # for a setting that is new


def spread_points(space: Space, seed: int) -> Iterator[Point]:
    """Optuna's scrambled Sobol sequence, which covers a space more evenly than chance does."""
    optuna = import_optuna()
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.QMCSampler(scramble=True, seed=seed % 2**32)
    study = optuna.create_study(sampler=sampler)
    while True:
        trial = study.ask()
        point = {name: trial.suggest_float(name, 0, 1) for name in space.dimensions}
        study.tell(trial, 0)  # it learns the dimensions from a trial that has ended
        yield point


def first_trials(
    tuning: Tuning, portfolio: list[Params], seed: int
) -> list[tuple[Params, Sampler]]:
    """No two are the same, until a small space is used up."""
    if tuning.alternatives:
        return [({CHOICE: number}, "listed") for number in range(len(tuning.alternatives))]
    first: list[tuple[Params, Sampler]] = [({}, "default")]
    first += [(params, "portfolio") for params in portfolio]
    draws = map(tuning.space.at, spread_points(tuning.space, seed))
    while len(first) < tuning.common_trials:
        tried = [params for params, _ in first]
        new = (params for params in islice(draws, MOST_DRAWS) if params not in tried)
        first.append((next(new, {}) or next(draws), "random"))
    return first
