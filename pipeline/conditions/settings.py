"""A method's `condition`."""

from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveInt

from pipeline.common.config import (
    Config,
    Duration,
    Rate,
    SettingError,
    check_duration,
    in_samples,
    listed,
)
from pipeline.datasets.base import Description, columns_named
from pipeline.datasets.resampling import rate_ratio

STRETCH = "3s"


def _check_budget(value: Any) -> float | str:
    if isinstance(value, str):
        return str(check_duration(value))
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= 1:
        return float(value)
    raise ValueError(f"expected a share (0.01) or seconds for each class (30s), not {value!r}.")


Names = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]


class Condition(Config):
    # Of each class, in training and validation together. The rest of the signal stays, unlabelled.
    labels: Annotated[float | str, BeforeValidator(_check_budget)] | None = None
    stretch: Duration | None = None  # labelled in one go; left out, 3 s or a longer window
    people: PositiveInt | None = None  # in training and validation together
    channels: Names | None = None
    rate_hz: Rate | None = None
    # These two leave the fit as it is, and degrade only what it is tested on.
    test_channels: Names | None = None
    test_rate_hz: Rate | None = None

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def without(self, *keys: str) -> Self:
        return self.model_copy(update=dict.fromkeys(keys))

    @property
    def in_training(self) -> Self:
        return self.without("test_channels", "test_rate_hz")

    def columns(self, data: Description) -> list[int]:
        if self.channels is None:
            return list(range(len(data.channels)))
        return sorted(columns_named(data.channels, self.channels, "channels"))

    def ratio(self, data: Description) -> Fraction:
        return rate_ratio(data.rate_hz, self.rate_hz or data.rate_hz)

    def described(self, data: Description) -> Description:
        """The data, as the model knows it."""
        channels = tuple(data.channels[column] for column in self.columns(data))
        rate_hz = self.rate_hz or data.rate_hz
        return data.model_copy(update={"channels": channels, "rate_hz": rate_hz})

    def stretch_samples(self, rate_hz: float, window: int) -> int:
        usual = max(window, in_samples(STRETCH, rate_hz))
        return in_samples(self.stretch, rate_hz) if self.stretch else usual

    def check(self, data: Description, window: int | None) -> None:
        """Refuse a condition that cannot apply. With no `window`, skip the checks that need one."""
        known = self.described(data)
        columns_named(known.channels, self.test_channels or (), "test_channels")
        for key, most in (("rate_hz", data.rate_hz), ("test_rate_hz", known.rate_hz)):
            least = 2 * data.rate_hz / window if window else 0
            if (rate := getattr(self, key)) and not least <= rate <= most:
                raise SettingError(
                    key,
                    f"expected {least:.3g} to {most:g} Hz, not {rate:g}. A condition lowers the "
                    "rate, and a window needs two samples.",
                )
        for key in ("labels", "stretch"):
            length = getattr(self, key)
            if (
                isinstance(length, int | str)
                and window
                and 2 * in_samples(length, data.rate_hz) < window
            ):
                raise SettingError(
                    key,
                    f"{length} is under half a window of {window / data.rate_hz:g} s, so no window "
                    "would have a label. Raise it, or shorten the window.",
                )
