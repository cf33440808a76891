"""Folds, and the settings that all protocols share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, Field, PositiveInt, model_validator

from pipeline.common.config import BadKey, Config, Duration, Seed
from pipeline.common.errors import HarError
from pipeline.windows.data import Spans
from pipeline.windows.windowing import Windowing


def _quiet(default: Any) -> Any:
    """Results name such a setting only where it has another value."""
    return Field(default, exclude_if=lambda value: value == default)


class PeopleLists(Config):
    """One fold. A plain list names those who are tested, and a pair of lists is train and test."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    test: list[str] = Field(min_length=1)
    train: list[str] | None = Field(None, min_length=1)  # left out, all the rest
    validation: list[str] = []

    @model_validator(mode="wrap")
    @classmethod
    def _from_lists(cls, value: Any, handler: Any) -> Any:
        if isinstance(value, list | tuple | np.ndarray):
            is_pair = len(value) == 2 and all(np.ndim(side) == 1 for side in value)
            value = {"train": value[0], "test": value[1]} if is_pair else {"test": value}
        if isinstance(value, Mapping):
            value = {key: np.asarray(side).tolist() for key, side in value.items()}
        return handler(value)


class Splitting(Config):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    folds: Annotated[int, Field(ge=2)] | Literal["all"] = 5  # `all` holds out one group at a time
    max_folds: PositiveInt | None = None  # run only the first few
    validation_share: float = Field(0.15, gt=0, lt=1)  # of the training side
    seed: Seed = 0
    max_subjects: PositiveInt | None = None  # under unseen_repetition, run only the first few
    # For fixed_split: names of subjects or, within each subject, of repetitions.
    # For unseen_dataset, `test` names datasets.
    train: list[str] | None = None  # left out, all the rest
    validation: list[str] | None = None
    test: list[str] | None = None
    per_subject: bool = False
    # For own_split: the people of each fold, or a splitter's class with its arguments.
    lists: Annotated[list[PeopleLists], Field(min_length=1)] | None = _quiet(None)
    splitter: str | None = _quiet(None)
    options: dict[str, Any] = _quiet({})
    # For new_wearer: what each tested person labels of each class, and what is unscored beside it.
    adapt: Duration = _quiet("10s")
    gap: Duration = _quiet("3s")
    lone: bool = _quiet(False)  # only windows that hold one activity, each judged alone
    balanced: bool = _quiet(False)  # each side's lone windows are cut to its smallest class

    @model_validator(mode="after")
    def _balances_lone_windows(self) -> Self:
        if self.balanced and not self.lone:
            raise BadKey("balanced", "only lone windows can be balanced. Set `lone: true` too.")
        return self


class LabelBudget(NamedTuple):
    """Where a condition's few labels are drawn, for a fold that has only a part of them."""

    train: Spans
    validation: Spans
    window: Windowing


@dataclass(frozen=True)
class Fold:
    name: str
    train: Spans
    validation: Spans
    test: Spans
    # For each test span, the subject or repetition that counts as one independent observation.
    test_units: tuple[str, ...]
    subject: str = ""  # set when the protocol works within one subject
    sequential: bool = True  # false if the test spans are lone windows, which cannot be decoded
    wearers: Mapping[str, Spans] = field(default_factory=dict)  # what each unit gives to adapt on
    budget: LabelBudget | None = None  # left out, on its own sides


class Unsuitable(HarError):
    """The dataset lacks what the protocol needs."""


class Misnamed(Unsuitable):
    """The settings name what the dataset lacks. A study stops, rather than run without it."""


G = TypeVar("G")


def rotate(groups: Sequence[G], splitting: Splitting) -> Iterator[tuple[list[G], list[G], list[G]]]:
    """Train, validation and test groups for each fold. Every group is tested once."""
    order = np.random.default_rng(splitting.seed).permutation(len(groups))
    count = len(groups) if splitting.folds == "all" else min(splitting.folds, len(groups))
    blocks = np.array_split(order, count)
    for fold in range(min(count, splitting.max_folds or count)):
        rest = [groups[i] for i in np.concatenate(blocks[fold + 1 :] + blocks[:fold])]
        yield *carve_validation(rest, splitting), [groups[i] for i in blocks[fold]]


def carve_validation(groups: list[G], splitting: Splitting) -> tuple[list[G], list[G]]:
    """Split off the first groups for validation, always leaving one to train on."""
    count = min(max(1, round(splitting.validation_share * len(groups))), len(groups) - 1)
    return groups[count:], groups[:count]
