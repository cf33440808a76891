"""The first trials of a search. Every fold has the same, and so two folds can share each fit."""

from pipeline.experiments.tuning.optuna_studies import import_optuna
from pipeline.experiments.tuning.space import Params, Space
from pipeline.experiments.tuning.trials import Sampler
from pipeline.experiments.tuning.tuned import CHOICE, Tuning

MOST_DRAWS = 40  # for a setting that is new


def random_draws(space: Space, seed: int, count: int, tried: list[Params]) -> list[Params]:
    """Settings that are not among `tried` and, until a small space is used up, differ."""
    optuna = import_optuna()
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    drawn: list[Params] = []
    while len(drawn) < count:
        draws = (space.suggest(study.ask()) for _ in range(MOST_DRAWS))
        new = (params for params in draws if params not in tried and params not in drawn)
        drawn.append(next(new, {}) or space.suggest(study.ask()))
    return drawn


def first_trials(
    tuning: Tuning, portfolio: list[Params], seed: int
) -> list[tuple[Params, Sampler]]:
    if tuning.alternatives:
        return [({CHOICE: number}, "listed") for number in range(len(tuning.alternatives))]
    drawn = random_draws(tuning.space, seed, tuning.common_trials - 1 - len(portfolio), portfolio)
    first: list[tuple[Params, Sampler]] = [({}, "default")]
    first += [(params, "portfolio") for params in portfolio]
    return first + [(params, "random") for params in drawn]
