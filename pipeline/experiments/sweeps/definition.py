"""A sweep's section of params.yaml."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from pipeline.common.config import BadKey, Config
from pipeline.experiments.definition import Settings
from pipeline.models.catalog import built_in_method

RANDOM_TRIALS = 4  # that TPE must know of before it proposes any
USUAL_CONCURRENCY = 4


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
    trials: int = Field(20, gt=0, le=100_000)
    max_seconds: PositiveFloat | None = None  # no trial starts after this long
    concurrency: PositiveInt | None = (
        None  # left out, 4 or, unless repeatable, what the cluster holds
    )
    # Trial n learns from exactly the trials up to n - concurrency, whichever finish first.
    repeatable: bool = True
    pruning: bool = True  # by ASHA; a second objective turns it off
    grace_checks: PositiveInt = 2
    reduction: float = Field(3, gt=1)
    second_objective: Literal["weights", "latency"] | None = None  # to be minimised

    @model_validator(mode="before")
    @classmethod
    def _expand_a_built_in_method(cls, keys: Any) -> Any:
        method = keys.get("method") if isinstance(keys, Mapping) else None
        if isinstance(method, Mapping) and (built_in := built_in_method(method)):
            if "decoders" in method:
                raise BadKey("method.decoders", "a sweep has one `decoder`, beside its `method`.")
            return {"decoder": built_in.pop("decoders")[0], **keys, "method": built_in}
        return keys

    @property
    def delay(self) -> int:
        """A trial learns only from those that are at least this many before it."""
        return (self.concurrency or USUAL_CONCURRENCY) if self.repeatable else 0

    @property
    def prunes(self) -> bool:
        return self.pruning and self.second_objective is None

    def warning(self) -> str:
        """Why it will hardly search, if its concurrency is the cause."""
        blind = min(self.trials, self.delay + RANDOM_TRIALS - 1)
        if self.trials <= RANDOM_TRIALS or self.delay <= 1 or blind <= 0.75 * self.trials:
            return ""
        unpruned = f", and {min(self.trials, self.delay)} cannot be pruned" * self.prunes
        return (
            f"at a concurrency of {self.delay}, {blind} of its {self.trials} trials are random "
            f"draws{unpruned}. Lower `concurrency`, raise `trials`, or set `repeatable: false`."
        )
