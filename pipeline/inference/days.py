"""From segments to a study's outcomes: the minutes and bouts of each activity, for each day."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from itertools import zip_longest
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, field_validator

from pipeline.common.config import Config
from pipeline.inference.prediction import Prediction
from pipeline.inference.wear import LEAST_MINUTES, NOT_WORN, follows
from pipeline.reading.tables.dates import DAY, YEAR_2001

QUARTER = 900  # seconds. Every zone's midnights and changes of clocks fall on a quarter of an hour


class DayRules(Config):
    min_bout_seconds: NonNegativeFloat = 60
    min_wear_hours: float = Field(10, ge=0, le=24)
    not_worn_minutes: NonNegativeFloat = LEAST_MINUTES
    timezone: str | None = None

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (LookupError, ValueError, OSError):
            raise ValueError(f"expected a zone such as Europe/Oslo, not {name!r}.") from None

    @property
    def zone(self) -> tzinfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None


class Stay(NamedTuple):
    """Some seconds of one label, within one day."""

    subject: str
    day: str
    hour: float  # on the local clock, at its start
    seconds: float
    label: str
    begins_a_bout: bool


class DayRow(NamedTuple):
    day: str
    label: str
    minutes: float
    bouts: int
    worn_minutes: float
    enough_wear: bool
    subject: str


def _bouts(prediction: Prediction) -> Iterator[list[tuple[str, str, float, float]]]:
    """Segments of one subject and label that follow each other: those two, a start and an end."""
    bout, shift = list[tuple[str, str, float, float]](), 0.0
    for segment, subject in zip_longest(prediction.segments, prediction.subjects, fillvalue=""):
        assert not isinstance(segment, str)
        if bout and prediction.times.is_dial and segment.start < DAY:  # times of day, with no date
            shift += DAY * (segment.start + shift < bout[-1][3] - DAY / 2)
        piece = str(subject), segment.label, segment.start + shift, segment.end + shift
        if bout and (piece[:2] != bout[-1][:2] or not follows(bout[-1][3], piece[2])):
            yield bout
            bout = []
        bout.append(piece)
    yield from [bout] if bout else []


def stays(prediction: Prediction, rules: DayRules) -> Iterator[Stay]:
    for bout in _bouts(prediction):
        begins = round(sum(end - start for *_, start, end in bout), 3) >= rules.min_bout_seconds
        for subject, label, start, end in bout:
            while start < end:
                local = prediction.times.local(start, rules.zone)
                hour = local.hour + local.minute / 60 + local.second / 3600
                stop = min(end, (start // QUARTER + 1) * QUARTER)
                yield Stay(subject, local.date().isoformat(), hour, stop - start, label, begins)
                start, begins = stop, False


def day_rows(found: list[Stay], classes: tuple[str, ...], rules: DayRules) -> list[DayRow]:
    """A row for every label on every day with data. A bout counts on the day that it begins."""
    seconds, bouts = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
    for stay in found:
        seconds[stay.subject, stay.day, stay.label] += stay.seconds  # type: ignore[assignment]
        bouts[stay.subject, stay.day, stay.label] += stay.begins_a_bout
    rows, labels = [], list(dict.fromkeys([*classes, NOT_WORN]))
    for subject, day in sorted({key[:2] for key in seconds}):
        minutes = {label: seconds[subject, day, label] / 60 for label in labels}
        worn = round(sum(minutes.values()) - minutes[NOT_WORN], 3)
        wear = worn, worn >= 60 * rules.min_wear_hours, subject
        rows += [
            DayRow(day, label, round(minutes[label], 3), bouts[subject, day, label], *wear)
            for label in labels
        ]
    return rows


def is_dated(prediction: Prediction) -> bool:
    return bool(prediction.segments) and prediction.segments[0].start > YEAR_2001


def day_notice(prediction: Prediction, rules: DayRules) -> str:
    if not is_dated(prediction):
        return "its times have no date, so days count from 1970-01-01"
    if prediction.times.lacks_zone(rules.zone):
        return "its times are in UTC, and so are its days; for local days, pass --timezone"
    return ""
