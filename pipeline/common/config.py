"""Typed settings, and errors that name the key at fault."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from pipeline.common.errors import HarError, unknown
from pipeline.common.names import check_label, check_name

MOST_SAMPLES, MOST_SECONDS = 10_000_000, 86_400
RATES_HZ = (0.01, 200_000)


class SettingError(HarError):
    """A bad setting. Its key grows a prefix at each level that it passes on the way out."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"params.yaml: {self.key}: {self.problem}"


class BadKey(ValueError):
    """Raised in a validator, where pydantic adds the location of the enclosing settings."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class Config(BaseModel):
    """Base of all settings: immutable, and strict about keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            for key in value:
                if key not in cls.model_fields:
                    raise BadKey(str(key), unknown("key", key, cls.model_fields))
        return value


def _join(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


@contextmanager
def under(*keys: object) -> Iterator[None]:
    """Place any setting error raised in the block under `keys`."""
    try:
        yield
    except SettingError as error:
        raise SettingError(_join(*keys, error.key), error.problem) from None


class ArgumentError(SettingError):
    """A bad setting that a program passed, so that params.yaml is not to blame."""

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}".removeprefix(": ")


@contextmanager
def as_arguments() -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise ArgumentError(error.key, error.problem) from None


@contextmanager
def as_flags(keys: Collection[str]) -> Iterator[None]:
    """A mistake in one of `keys` was made with --set."""
    try:
        yield
    except SettingError as error:
        parts = error.key.split(".")
        if (first := next((n for n, part in enumerate(parts) if part in keys), None)) is None:
            raise
        raise ArgumentError(f"--set {_join(*parts[first:])}", error.problem) from None


C = TypeVar("C", bound=BaseModel)


def parse(kind: type[C], value: Any) -> C:
    try:
        return kind.model_validate({} if value is None else value)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        # pydantic puts the names of a union's members, such as `literal['all']`, in the location.
        keys = [key for key in first["loc"] if not re.search(r"\[|^constrained-", str(key))]
        if cause is not None:
            problem = str(cause)
        elif first["type"] == "missing":
            problem = "this key is required."
        else:
            problem = f"{first['msg']}, not {first['input']!r}."
        raise SettingError(_join(*keys, getattr(cause, "key", "")), problem) from None


def mapping(value: Any, key: str) -> dict[str, Any]:
    """`value` as a dictionary with text keys; an empty YAML section counts as one."""
    if value is not None and not isinstance(value, Mapping):
        raise SettingError(key, f"expected keys and values, not {value!r}.")
    return {str(name): item for name, item in (value or {}).items()}


def merged(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `override` laid over it, at every depth."""
    result = dict(base)
    for key, value in override.items():
        nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if nested else value
    return result


def dotted(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings as one mapping, with keys such as `training.epochs`."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        name = f"{prefix}{key}"
        flat |= dotted(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def listed(value: Any) -> Any:
    """A lone name stands for a list of one."""
    return [value] if isinstance(value, str) else value


def check_duration(value: Any) -> int | str:
    seconds = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?s", value) if isinstance(value, str) else None
    size = float(seconds[1]) if seconds else value if type(value) is int else 0
    if size <= 0:
        raise ValueError(f"expected a number of samples (60) or of seconds (1.5s), not {value!r}.")
    if size > (MOST_SECONDS if seconds else MOST_SAMPLES):
        raise ValueError(
            f"{value} is over the limit of {MOST_SAMPLES:,} samples or {MOST_SECONDS:,} seconds."
        )
    return value


def check_rate(value: float) -> float:
    if not RATES_HZ[0] <= value <= RATES_HZ[1]:
        raise ValueError(f"{value:g} Hz is outside the limits of {RATES_HZ[0]} to {RATES_HZ[1]:,}.")
    return value


Name = Annotated[str, AfterValidator(check_name)]
Label = Annotated[str, AfterValidator(check_label)]
Rate = Annotated[float, AfterValidator(check_rate)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]  # as scikit-learn takes
Duration = Annotated[int | str, BeforeValidator(check_duration)]


def as_seconds(seconds: float) -> str:
    """A duration, to four figures."""
    return f"{Decimal(f'{seconds:.4g}'):f}s"


def in_samples(duration: Duration, rate_hz: float) -> int:
    if isinstance(duration, int):
        return duration
    return max(1, round(float(duration[:-1]) * rate_hz))
