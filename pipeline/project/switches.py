"""Values that differ by budget or by dataset, and laying one setting over another."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

from pipeline.common.config import SettingError, under
from pipeline.common.errors import unknown

Budget = Literal["quick", "workstation", "paper"]
DEFAULT = "default"
ABSENT = object()
MARKS = (DEFAULT, *get_args(Budget))


def is_switch(value: Any) -> bool:
    return isinstance(value, Mapping) and any(mark in value for mark in MARKS)


def switched(value: Any, dataset: str, budget: str, datasets: Sequence[str]) -> Any:
    """A mapping with a budget or `default` among its keys is a switch: one value applies."""
    if isinstance(value, list):
        return [switched(item, dataset, budget, datasets) for item in value]
    if not isinstance(value, Mapping):
        return value
    if not is_switch(value):
        result = {}
        for key, item in value.items():
            with under(key):
                result[str(key)] = switched(item, dataset, budget, datasets)
        return result
    valid = [*MARKS, *datasets]
    for key in value:
        if key not in valid:
            raise SettingError(str(key), unknown("budget or dataset", key, valid))
    for key in (dataset, budget, DEFAULT):
        if key in value:
            return switched(value[key], dataset, budget, datasets)
    raise SettingError("", f"no value for the {budget} budget. Add it, or a `default`.")


def overlaid(base: Any, override: Any, datasets: Sequence[str]) -> Any:
    """`override` laid over `base` at every depth. Either may be a switch where the other is not."""
    if not isinstance(override, Mapping):
        return override
    by_case = is_switch(override) or any(key in datasets for key in override)
    if is_switch(base) and not by_case:  # a case that is switched off stays so
        return {k: v if v is None else overlaid(v, override, datasets) for k, v in base.items()}
    if is_switch(base):
        return {
            **base,
            **{k: overlaid(base.get(k, base), v, datasets) for k, v in override.items()},
        }
    if is_switch(override) and base is not ABSENT:
        return {DEFAULT: base} | {k: overlaid(base, v, datasets) for k, v in override.items()}
    if not isinstance(base, Mapping):
        return override
    return {**base, **{k: overlaid(base.get(k, ABSENT), v, datasets) for k, v in override.items()}}
