"""A method's `tune`, and a sweep's section of params.yaml. Nothing here needs torch."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pipeline.common.config import BadKey, Config, Label, Seed
from pipeline.models.catalog import built_in_method

USUAL_TRIALS, MOST_TRIALS, USUAL_CONCURRENCY = 16, 100_000, 4
REMOVED_KEYS = {
    "test_folds": "every fold is now tested. To test fewer, set `splitting.max_folds`.",
    "finalists": "every trial now validates on all the training people. Remove this key.",
}


class TuneSettings(Config):
    trials: int | None = Field(None, gt=0, le=MOST_TRIALS)  # for each fold, with the default
    core_seconds: PositiveFloat | None = None  # of each fold's fits
    max_seconds: PositiveFloat | None = None  # no trial starts after this long
    space: dict[str, Any] | None = Field(None, min_length=1)  # left out, the model's own
    # Laid over the default in trials alone, such as fewer steps. The winner is fitted without them.
    in_trials: dict[str, Any] = {}
    metric: str = "macro_f"
    # Of training people, who validate in turn. Left out, the other folds if they are few, or 3.
    groups: int | None = Field(None, ge=2)
    members: PositiveInt = 5  # the best trials, which make the ensemble
    # Left out, 4 or, unless repeatable, what the cluster holds.
    concurrency: PositiveInt | None = None
    # Trial n learns from exactly the trials up to n - concurrency, whichever finish first.
    repeatable: bool = True
    pruning: bool = True  # by ASHA, over the groups; a second objective turns it off
    grace_checks: PositiveInt = 1  # the groups that every trial is scored on
    reduction: float = Field(2, gt=1)
    second_objective: Literal["weights", "latency"] | None = None  # to be minimised

    @property
    def most_trials(self) -> int:
        return self.trials or (MOST_TRIALS if self.core_seconds else USUAL_TRIALS)

    @property
    def delay(self) -> int:
        """A trial learns only from those that are at least this many before it."""
        return (self.concurrency or USUAL_CONCURRENCY) if self.repeatable else 0

    @property
    def prunes(self) -> bool:
        return self.pruning and self.second_objective is None


class SweepSettings(TuneSettings):
    # The published datasets that it suits; left out, all. The user's own always do.
    datasets: list[str] | None = None
    window: str
    protocol: str = "unseen_subject"
    splitting: dict[str, Any] = {}
    decoder: str = "nearest"  # the default's
    metrics: dict[Label, Any] = {}  # the user's own, as in a study
    seed: Seed = 0
    method: dict[str, Any] = Field(min_length=1)  # the default, to which the winner is compared

    @model_validator(mode="before")
    @classmethod
    def _refuse_removed_keys(cls, keys: Any) -> Any:
        for key in (key for key in REMOVED_KEYS if isinstance(keys, dict) and key in keys):
            raise BadKey(key, REMOVED_KEYS[key])
        return keys

    @model_validator(mode="before")
    @classmethod
    def _expand_a_built_in_method(cls, keys: Any) -> Any:
        method = keys.get("method") if isinstance(keys, dict) else None
        if isinstance(method, dict) and (built_in := built_in_method(method)):
            if "decoders" in method:
                raise BadKey("method.decoders", "a sweep has one `decoder`, beside its `method`.")
            return {"decoder": built_in.pop("decoders")[0], **keys, "method": built_in}
        return keys

    @property
    def tune(self) -> dict[str, Any]:
        return self.model_dump(include=set(TuneSettings.model_fields), exclude_unset=True)
