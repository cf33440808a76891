"""How to read the user's files. Whatever is left out is inferred."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from pipeline.config import Rate, listed
from pipeline.datasets.own.paths import compile_pattern
from pipeline.datasets.tables.table import TableOptions

# A column's name, or `false` for none.
Column = str | Literal[False] | None
LabelColumn = Literal["start", "end", "duration", "label", "event", "subject", "recording"]


class ReadingOptions(TableOptions):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    time: Column = None
    time_unit: Literal["s", "ms", "us", "µs", "ns", "days"] | None = None
    label: Column = None
    subject: Column = None
    recording: Column = None  # a new value in this column starts a new recording
    sensor: Column | list[str] = None  # in a long table, which sensor each row is from
    # Names, or names with their modalities.
    channels: list[str] | dict[str, str] | None = Field(None, min_length=1)
    rate_hz: Rate | None = None  # to store; left out, the first file's
    file_rate_hz: Rate | None = None  # that they were sampled at
    max_gap_seconds: float = Field(0.25, gt=0, le=3600)  # a longer gap breaks the recording
    pattern: str | None = None  # such as {subject}/{label}_*.csv
    exclude: Annotated[list[str], BeforeValidator(listed)] = []  # patterns of files to leave out
    join: Literal["by_time", "by_start", False] = "by_time"  # how files of one recording line up

    @field_validator("pattern", mode="before")
    @classmethod
    def _is_a_template(cls, pattern: Any) -> Any:
        if isinstance(pattern, dict) and list(pattern.values()) == [None]:
            pattern = f"{{{next(iter(pattern))}}}"  # as YAML reads a lone {label}
        if isinstance(pattern, str):
            compile_pattern(pattern)
        return pattern

    @field_validator("exclude")
    @classmethod
    def _are_templates(cls, patterns: list[str]) -> list[str]:
        return [pattern for pattern in patterns if compile_pattern(pattern)]


class FolderOptions(ReadingOptions):
    path: str  # a file, or a folder that is searched at every depth
    labels: str | Literal[False] | None = None  # a label file, or a folder of them
    label_columns: dict[LabelColumn, str] = {}
    label_time_unit: Literal["s", "ms", "us", "µs", "ns", "samples"] | None = None
    # Added to the labels' times: one number, or one for each subject or label file.
    label_offset_seconds: float | dict[str, float] = 0.0
    # Its first group, in a file's path, is the subject. With `false`, all are one person's.
    subject_pattern: str | Literal[False] | None = None
    null_class: str | None = None
    fill_label: str | None = None  # for samples with no label; left out, they stay unlabelled

    @field_validator("subject_pattern")
    @classmethod
    def _has_a_group(cls, pattern: Any) -> Any:
        try:
            if pattern in (None, False) or re.compile(pattern).groups:
                return pattern
        except re.error:
            pass
        raise ValueError(r"expected a regular expression with a group, such as '_(\w+)\.csv'.")
