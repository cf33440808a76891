"""Dates and times of day, as seconds."""

import re
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.errors import HarError

DateOrder = Literal["day_first", "month_first"]
_CLOCK = r"\d{1,5}:\d\d?(:\d\d?)?([.,]\d+)?"
_ZONE_NAME = r"\s*(\[[\w/+-]+\]|\([\w ]+\))$"  # after the offset, which says it all
_DAYS = r"(\d+) days?,? "
# The number of 1 January 1970, in a spreadsheet and in MATLAB.
DAY, DAYS_TO_1970 = 86_400, (25_569, 719_529)
_COLON_MILLISECONDS = r"(\d:\d\d:\d\d):(\d{3})\b"
YEAR_2001, YEAR_2096 = 1e9, 4e9
_MOMENT = re.compile(rf"(.*\d[ T,]+)?{_CLOCK}\s*([AP]M)?\s*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)?", re.I)
_LOCAL_DATE = re.compile(r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?=[ T,]|$)")


def is_moment(text: str) -> bool:
    text = re.sub(f"{_ZONE_NAME}|^{_DAYS}", "", text.strip())
    return bool(_MOMENT.fullmatch(re.sub(_COLON_MILLISECONDS, r"\1.\2", text)))


def first_day(number: float) -> int | None:
    """The number of 1 January 1970, if this is likely to be a day's number."""
    return next((d for d in DAYS_TO_1970 if YEAR_2001 < (number - d) * DAY < YEAR_2096), None)


def _since_1970(moments: Any) -> np.ndarray:
    import pandas as pd

    return (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)


def formatted_seconds(texts: list[str], form: str) -> np.ndarray:
    import pandas as pd

    if not re.search("%[Yy]", form):  # so that times of day count from midnight
        texts, form = [f"1970 {text}" for text in texts], f"%Y {form}"
    return _since_1970(pd.to_datetime(pd.Series(texts), format=form, utc=True, errors="coerce"))


def epoch_unit(stamp: float) -> float | None:
    """The unit in which a number is a likely count from 1970, if there is one."""
    return next((u for u in (1.0, 1e-3, 1e-6, 1e-9) if YEAR_2001 < stamp * u < YEAR_2096), None)


def _day_first(texts: list[str], order: DateOrder | None, place: str) -> bool:
    dates = {found.group(1, 2, 3): found[0] for text in texts if (found := _LOCAL_DATE.match(text))}
    if order is not None or not dates:
        return order == "day_first"
    if any(mark == "." or int(first) > 12 for first, mark, _ in dates):
        return True
    if any(int(second) > 12 for _, _, second in dates) or all(a == b for a, _, b in dates):
        return False
    raise HarError(
        f"{place}: the date {next(iter(dates.values()))} is ambiguous. Set `date_order` to "
        "day_first or month_first, or write dates as 2024-12-31.",
        cures=[{"date_order": "day_first"}, {"date_order": "month_first"}],
    )


def _clock_seconds(text: str) -> float:
    if not (found := re.fullmatch(f"(?:{_DAYS})?({_CLOCK})", text)):
        return np.nan
    parts, days = found[2].replace(",", ".").split(":"), int(found[1] or 0)
    return days * DAY + sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))


def to_seconds(column: pa.Array, order: DateOrder | None, place: str) -> np.ndarray:
    """Seconds since 1970 or, for times of day, since midnight. NaN where there is no time."""
    if pa.types.is_time(column.type) or pa.types.is_duration(column.type):
        kind = pa.time64("ns") if pa.types.is_time(column.type) else pa.duration("ns")
        return column.cast(kind).cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e9
    if pa.types.is_string(column.type) and re.search(_COLON_MILLISECONDS, str(column[:1])):
        column = pc.replace_substring_regex(column, _COLON_MILLISECONDS, r"\1.\2")
    if pa.types.is_string(column.type) and re.search(_ZONE_NAME, str(column[0] if column else "")):
        column = pc.replace_substring_regex(column, _ZONE_NAME, "")
    for kind in (pa.timestamp("ns", "UTC"), pa.timestamp("ns")):
        try:
            return column.cast(kind).cast(pa.int64()).to_numpy(zero_copy_only=False) / 1e9
        except pa.ArrowInvalid:
            continue
    texts = [(text or "").strip() for text in column.to_pylist()]
    clocks = np.array([_clock_seconds(text) for text in texts])
    if np.isfinite(clocks).mean() > 0.5:
        return clocks
    import pandas as pd

    day_first = _day_first(texts, order, place)

    def iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        return f"{date[4] if len(date[4]) == 4 else '20' + date[4]}-{month:0>2}-{day:0>2}"

    texts = [re.sub(r"(:\d\d),(\d)", r"\1.\2", _LOCAL_DATE.sub(iso, text, 1)) for text in texts]
    written = pd.Series(
        [text if re.search(r"\d{4}", text) else None for text in texts], dtype=object
    )
    moments = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
    if moments.isna().mean() > 0.5:
        moments = pd.to_datetime(written, format="mixed", utc=True, errors="coerce")
    return _since_1970(moments)
