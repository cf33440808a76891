"""A claim: that one method beats others. A paper's file holds its own, and params.yaml a user's."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from pipeline.common.config import Config, listed
from pipeline.metrics.catalog import WITH_UNITS

RATIOS = ("weights", "speed")
# The papers' own scores. A claim that is made in one is judged in macro F, and shows it beside.
JUDGED_IN_MACRO_F = (
    *("accuracy", "weighted_f", "weighted_f_no_null", "mean_binary_accuracy"),
    *("sensitivity", "specificity"),
)


class Contender(Config):
    """Written as method/decoder, or as a method alone for its first decoder."""

    method: str = Field(min_length=1)
    decoder: str = ""

    @model_validator(mode="wrap")
    @classmethod
    def _from_text(cls, value: Any, handler: Any) -> Any:
        if isinstance(value, str):
            value = dict(zip(("method", "decoder"), value.split("/", 1), strict=False))
        return handler(value)


class Claim(Config):
    text: str = Field(min_length=1)
    metric: str = "macro_f"  # in which it was made
    better: Contender
    worse: Annotated[list[Contender], BeforeValidator(listed), Field(min_length=1)]
    datasets: list[str] | None = None  # the only ones that count; left out, all
    transitions: bool = False  # it counts only data whose changes of activity are real
    times: PositiveFloat = 1  # the least ratio that is claimed
    counted_on: str = ""  # for weights: the built-in dataset for which they are counted
    # For speed: what it was measured on. Any other run does not test it as claimed.
    device: Literal["cpu", "cuda"] | None = None
    channels: PositiveInt | None = None
    # The fewest body positions, and kinds of sensor, with which data can test it.
    positions: PositiveInt = 1
    modalities: PositiveInt = 1
    stated: str = ""  # the published effect, where no table gives it
    control: bool = False  # it checks the rule, and is reported apart from the claims
    aside: bool = False  # it adds to another claim, and is reported apart too
    within_person: bool = False  # its interval is over repetitions, and covers only these people

    @property
    def is_main(self) -> bool:
        return not (self.control or self.aside)

    @property
    def measure(self) -> str:
        return "macro_f" if self.metric in JUDGED_IN_MACRO_F else self.metric

    @property
    def is_ratio(self) -> bool:
        return self.metric in RATIOS

    @property
    def scale(self) -> int:
        """What its effect is multiplied by when shown. A fraction is shown in points."""
        return 1 if self.metric in (*RATIOS, *WITH_UNITS) else 100

    def counts(self, dataset: str, joined: bool) -> bool:
        """`joined` data has only the changes of activity that we made."""
        if joined and (self.transitions or self.metric == "alignment"):
            return False
        return self.datasets is None or dataset in self.datasets
