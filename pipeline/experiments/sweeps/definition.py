"""A sweep's section of params.yaml."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from pipeline.config import Config
from pipeline.experiments.definition import Settings


class SweepSettings(Config):
    # The published datasets that it suits; left out, all. The user's own always do.
    datasets: list[str] | None = None
    window: str
    protocol: Literal["unseen_subject", "unseen_repetition", "fixed_split"] = "unseen_subject"
    splitting: Settings = {}
    test_folds: PositiveInt = 1  # whose test data the search never sees
    finalists: NonNegativeInt = 0  # the best trials, which then meet the default on the other folds
    decoder: str = "none"
    seed: NonNegativeInt = 0
    method: Settings  # the default, to which the winner is compared
    space: Settings = Field(min_length=1)
    trials: PositiveInt = 20
    max_seconds: PositiveFloat | None = None  # no trial starts after this long
    concurrency: PositiveInt = 4
    # Trial n learns from exactly the trials up to n - concurrency, whichever finish first.
    repeatable: bool = True
    pruning: bool = True  # by ASHA; a second objective turns it off
    grace_checks: PositiveInt = 2
    reduction: float = Field(3, gt=1)
    second_objective: Literal["weights", "latency"] | None = None  # to be minimised
