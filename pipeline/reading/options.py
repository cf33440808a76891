"""How to read the user's files. Whatever is left out is inferred."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, PositiveFloat, field_validator

from pipeline.common.config import Rate, listed
from pipeline.reading.paths import compile_pattern
from pipeline.reading.tables.table import TableOptions
from pipeline.reading.tables.zones import zone_named

# A column's name, or `false` for none.
Column = str | Literal[False] | None
LabelColumn = Literal["start", "end", "duration", "label", "event", "subject", "recording"]


class ReadingOptions(TableOptions):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    time: Column = None
    time_unit: Literal["s", "ms", "us", "µs", "ns", "days"] | None = None
    time_zone: str | None = None  # of times that are written with none
    label: Column | list[str] = None  # several are a column of 0 and 1 for each class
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

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        return name if name is None or zone_named(name) else None

    @field_validator("exclude")
    @classmethod
    def _are_templates(cls, patterns: list[str]) -> list[str]:
        return [pattern for pattern in patterns if compile_pattern(pattern)]


class FolderOptions(ReadingOptions):
    path: str  # a file, or a folder that is searched at every depth
    labels: str | Literal[False] | None = None  # a label file, or a folder of them
    label_columns: dict[LabelColumn, str] = {}
    label_tier: str | None = None  # of several that overlap: a tier, a category or an annotator
    label_clock: str | None = None  # the signal's column that has the labels' clock
    label_time_unit: Literal["s", "ms", "us", "µs", "ns", "samples"] | None = None
    # Added to the labels' times: one number, or one for each subject or label file.
    label_offset_seconds: float | dict[str, float] = 0.0
    # Its first group, in a file's path, is the subject. With `false`, all are one person's.
    subject_pattern: str | Literal[False] | None = None
    # For patterns of files: what to multiply a modality, a position or a channel by.
    scale: dict[str, dict[str, PositiveFloat]] = {}
    null_class: str | None = None
    fill_label: str | None = None  # for samples with no label; left out, they stay unlabelled

    @field_validator("scale")
    @classmethod
    def _has_templates(cls, scale: dict[str, Any]) -> dict[str, Any]:
        return {pattern: factors for pattern, factors in scale.items() if compile_pattern(pattern)}

    @field_validator("subject_pattern")
    @classmethod
    def _has_a_group(cls, pattern: Any) -> Any:
        try:
            if pattern in (None, False) or re.compile(pattern).groups:
                return pattern
        except re.error:
            pass
        raise ValueError(r"expected a regular expression with a group, such as '_(\w+)\.csv'.")
