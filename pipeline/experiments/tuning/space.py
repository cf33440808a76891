"""A search space, written in the shape of the method's settings."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pipeline.common.config import (
    BadKey,
    Config,
    SettingError,
    as_seconds,
    check_duration,
    merged,
    parse,
    under,
)
from pipeline.common.errors import unknown
from pipeline.experiments.definition import Settings, nested

Params = dict[str, Any]  # by dotted name, as Optuna holds them
# How far along each dimension, from 0 to 1. One point serves spaces whose ranges follow the data.
Point = Mapping[str, float]
Seconds = Annotated[str, Field(pattern="s$")]


class Dimension(Config):
    """Either `choices`, or a range from `low` to `high`, of integers if both are.

    A range may be in seconds, as from 1s to 4s. Its params are numbers, and its values durations.
    """

    choices: list[Any] | None = None
    low: int | float | Seconds | None = None
    high: int | float | Seconds | None = None
    log: bool = False
    step: PositiveInt | PositiveFloat | Seconds | None = None
    when: dict[str, Any] = {}  # searched only if these earlier dimensions have these values

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.choices is not None:
            if not self.choices or self.low is not None or self.high is not None:
                raise BadKey("choices", "give at least one choice, and no `low` or `high`.")
            return self
        self._check_units()
        low, high, step = self.numbers
        if low is None or high is None or low > high:
            raise BadKey("low", "give `choices`, or a `low` that is no greater than `high`.")
        if self.log and (low <= 0 or step is not None):
            raise BadKey("log", "a logarithmic range needs a positive `low`, and no `step`.")
        return self

    def _check_units(self) -> None:
        for key in ("low", "high", "step"):
            if (value := getattr(self, key)) is None:
                continue
            if isinstance(value, str) != self.in_seconds:
                raise BadKey(key, "give all of a range in seconds, as in 1.5s, or none of it.")
            if self.in_seconds:
                try:
                    check_duration(value)
                except ValueError as error:
                    raise BadKey(key, str(error)) from None

    @property
    def in_seconds(self) -> bool:
        return any(isinstance(end, str) for end in (self.low, self.high))

    @property
    def numbers(self) -> tuple[Any, ...]:
        """`low`, `high` and `step`, without a unit."""
        written = self.low, self.high, self.step
        return tuple(float(end[:-1]) if isinstance(end, str) else end for end in written)

    def allowed(self, name: str) -> list[Any]:
        wanted = self.when[name]
        return wanted if isinstance(wanted, list) else [wanted]

    def suggest(self, trial: Any, name: str) -> Any:
        if self.choices is not None:
            return trial.suggest_categorical(name, [_plain(choice) for choice in self.choices])
        low, high, step = self.numbers
        if all(isinstance(number, int) for number in (low, high, step or 1)):
            return trial.suggest_int(name, low, high, step=step or 1, log=self.log)
        return trial.suggest_float(name, low, high, step=step, log=self.log)

    def at(self, share: float) -> Any:
        """The param that lies this far along it."""
        if self.choices is not None:
            return _plain(self.choices[min(int(share * len(self.choices)), len(self.choices) - 1)])
        low, high, step = self.numbers
        whole = all(isinstance(number, int) for number in (low, high, step or 1))
        if self.log:
            value = low * (high / low) ** share
        elif whole or step:
            last = int((high - low) / (step or 1) + 1e-9)
            value = low + (step or 1) * min(int(share * (last + 1)), last)
        else:
            value = low + share * (high - low)
        return round(value) if whole else min(value, high)  # 0.1 + 2 * 0.1 is more than 0.3

    def holds(self, param: Any) -> bool:
        if self.choices is not None:
            return param in map(_plain, self.choices)
        low, high, _ = self.numbers
        return isinstance(param, int | float) and low <= param <= high

    def value(self, param: Any) -> Any:
        if self.in_seconds and isinstance(param, int | float):
            return as_seconds(param)
        return next((choice for choice in self.choices or () if _plain(choice) == param), param)


def _plain(choice: Any) -> Any:
    """Optuna's choices are scalars."""
    return json.dumps(choice) if isinstance(choice, list | dict) else choice


def _dimensions(space: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Dimension]]:
    if isinstance(space, Mapping) and not {"choices", "low", "high"} & set(space):
        for key, value in space.items():
            yield from _dimensions(value, (*path, str(key)))
    elif isinstance(space, Mapping | list):
        with under(*path):
            dimension = parse(Dimension, {"choices": space} if isinstance(space, list) else space)
        yield ".".join(path), dimension
    else:
        raise SettingError(".".join(path), f"expected a list, or `low` and `high`, not {space!r}.")


class Space:
    def __init__(self, written: Mapping[str, Any]) -> None:
        self.dimensions: dict[str, Dimension] = {}
        for name, dimension in _dimensions(written, ()):
            for condition in dimension.when:
                if condition not in self.dimensions:
                    problem = unknown("earlier dimension", condition, self.dimensions)
                    raise SettingError(f"{name}.when", problem)
            self.dimensions[name] = dimension

    def written(self) -> dict[str, dict[str, Any]]:
        return {
            name: dimension.model_dump(exclude_defaults=True)
            for name, dimension in self.dimensions.items()
        }

    def without(self, prefix: str) -> "Space":
        """Less the dimensions whose names begin so, and any that depend on those."""
        kept = Space({})
        for name, dimension in self.dimensions.items():
            if not name.startswith(prefix) and set(dimension.when) <= set(kept.dimensions):
                kept.dimensions[name] = dimension
        return kept

    def _applies(self, dimension: Dimension, params: Params) -> bool:
        drawn = {key: self.dimensions[key].value(params.get(key)) for key in dimension.when}
        return all(value in dimension.allowed(key) for key, value in drawn.items())

    def suggest(self, trial: Any) -> Params:
        return self._filled(lambda name, dimension: dimension.suggest(trial, name))

    def at(self, point: Point) -> Params:
        return self._filled(lambda name, dimension: dimension.at(point.get(name, 0.5)))

    def _filled(self, draw: Callable[[str, Dimension], Any]) -> Params:
        """Define by run: a dimension is asked for only if its conditions hold."""
        params: Params = {}
        for name, dimension in self.dimensions.items():
            if self._applies(dimension, params):
                params[name] = draw(name, dimension)
        return params

    def holds(self, params: Params) -> bool:
        """Whether these are the default's, or could have been drawn.

        Params from a team's store are checked, as a choice can name a model's code to import.
        """
        wanted = {k: each for k, each in self.dimensions.items() if self._applies(each, params)}
        whole = not params or params.keys() == wanted.keys()
        return whole and all(wanted[name].holds(param) for name, param in params.items())

    def settings(self, params: Params) -> Settings:
        settings: Settings = {}
        for name, param in params.items():
            value = self.dimensions[name].value(param)
            settings = merged(settings, nested(tuple(name.split(".")), value))
        return settings

    def extremes(self) -> Iterator[Settings]:
        """Every choice and each end of every range, one at a time, with its conditions met."""
        for name, dimension in self.dimensions.items():
            conditions = {other: dimension.allowed(other)[0] for other in dimension.when}
            for value in dimension.choices or (dimension.low, dimension.high):
                yield self.settings({**conditions, name: _plain(value)})
