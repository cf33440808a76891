"""How a model is trained."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from pipeline.common.config import Config


class Training(Config):
    epochs: PositiveInt | PositiveFloat = 30
    max_steps: PositiveInt | None = None  # ends training sooner; the schedule shrinks to fit
    batch_size: PositiveInt = 64
    optimiser: Literal["adam", "sgd"] = "adam"
    learning_rate: PositiveFloat = 1e-3
    momentum: float = Field(0.9, ge=0, lt=1)
    weight_decay: float = Field(0.0, ge=0)
    schedule: Literal["cosine", "constant", "drop"] = "cosine"
    drop_after: float = Field(0.5, gt=0, le=1)  # the share of training before a tenfold drop
    balance: float = Field(0.0, ge=0, le=1)  # a class weighs 1 / its share to this power
    checks: PositiveInt = 10  # times that validation is scored
    # The weights of the best check, or of the last, which owe nothing to a few people's luck.
    keep: Literal["best", "last"] = Field("best", exclude_if=lambda keep: keep == "best")
    validation_windows: PositiveInt = 2000  # at most, evenly spread
    max_windows: PositiveInt | None = None  # of training windows, evenly spread
    # Labels are first inferred for the unlabelled training windows, from the labelled ones.
    self_training: bool = Field(False, exclude_if=lambda wanted: not wanted)
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    deterministic: bool = False  # on a GPU, only kernels whose results repeat exactly


def kept_score(curve: list[dict[str, float]], keep: str) -> float:
    """The validation macro F of the weights that were kept."""
    scores = [point["validation_macro_f"] for point in curve]
    return scores[-1] if keep == "last" else max(scores)
