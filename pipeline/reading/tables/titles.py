"""The rate and the start time that a file states above its table."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.datasets.headings import TIME_UNITS
from pipeline.reading.tables.dates import DateOrder, epoch_unit, is_moment, to_seconds
from pipeline.reading.tables.numbers import Decimals
from pipeline.reading.tables.sensors import QUALIFIERS, sensor_in
from pipeline.reading.tables.zones import has_zone

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_HERTZ = re.compile(rf"{_NUMBER}[\s,;]*(k?)(?:hz|sps|samples?\s*(?:/|per)\s*s)", re.I)
_RATE = re.compile(
    r"(?:sampl\w*|output|data|measurement|update|frame|^\W*)[ _]?(?:rate|freq[a-z]*)"
    r"|\b(?:fs|sf|sfreq|srate|odr|sr|abtastrate)\b|[_ ]hz(?=:)|_hz\b|^\W*hz\b"
    r"|\b(?:rates?|freq[a-z]*)(?=:)",
    re.I,
)
_INTERVAL = re.compile(r"interval|sampl\w*[ _]?(period|time)|\bdt\b|time[ _]?step", re.I)
_OTHER_RATE = re.compile(r"cut-?off|bandwidth|pass\b|notch|^\W*filter|heart|baud|mains", re.I)
_START = re.compile(r"start|begin|created|recorded|^\W*(date|time)\b", re.I)
_CODE = re.compile(r"\b([a-z]+) *[=:] *(\d\d?) *(?:$|[,;])|\b(\d\d?) *[=:] *([a-z]+)", re.I)
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[./-]\d\d?[./-]\d{4}")
_COMPACT = re.compile(r"\b(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(?=\d\d)")
_TIME = re.compile(r"\d\d?:\d\d:\d\d(?:[.:]\d+)?(?:\s*[AP]M)?(?:Z|[-+]\d\d:?\d\d)?", re.I)


@dataclass(frozen=True)
class Stated:
    rates_hz: tuple[float, ...] = ()  # more than one if the titles disagree
    start: float | None = None  # seconds since 1970, or since midnight if the date is unclear
    date_order: DateOrder | None = None
    nominal: bool = False  # the rate is a device's setting, and holds even where there are times
    is_local: bool = True  # `start` is a clock's reading, in no stated zone
    side_files: str = ""  # that state the rate, if its own file does not
    sensors: dict[str, str] = field(default_factory=dict)  # by the numbers that stand for them


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _rates(lines: list[str]) -> tuple[float, ...]:
    named, bare = [], []
    for line in (line for line in lines if not _OTHER_RATE.search(line)):
        hertz = [_number(n) * (1000 if kilo else 1) for n, kilo in _HERTZ.findall(line)]
        key = _RATE.search(line) or _INTERVAL.search(line)
        value = key and re.match(rf"([^\d]{{0,16}}){_NUMBER}(?![\d:])\W*(\w*)", line[key.end() :])
        if key and value:
            words = [*re.findall(r"[^\W_]+", value[1].casefold()), value[3].casefold()]
            unit = next((TIME_UNITS[word] for word in words if word in TIME_UNITS), None)
            if hertz and _HERTZ.match(line[key.end() + value.start(2) :]):
                named.append(_number(value[2]) * (1000 if value[3].casefold() == "khz" else 1))
            elif unit and _number(value[2]) and "sample" not in value[1].casefold():
                named.append(1 / (_number(value[2]) * unit))
            elif key.re is _RATE:
                named.append(_number(value[2]))
        bare += hertz
    return tuple(dict.fromkeys(float(f"{rate:.6g}") for rate in named or bare if rate > 0))


def _start(lines: list[str], order: DateOrder | None) -> float | None:
    lines = sorted(filter(_START.search, lines), key=lambda line: "start" not in line.casefold())
    text = re.sub(_COMPACT, r"\1-\2-\3 \4:\5:", "\n".join(lines))
    date, time = _DATE.search(text), _TIME.search(text)
    if not time:
        stamp = re.search(r"(?<![\w.])\d{10,19}(\.\d+)?\b", text)
        unit = stamp and epoch_unit(float(stamp[0]))
        return float(stamp[0]) * unit if stamp and unit else None

    def seconds(moment: str) -> float:
        return float(to_seconds(pa.array([moment]), order, "")[0])

    start = seconds(f"1970-01-01 {time[0]}")
    with suppress(HarError):  # 3/1/2026 may be either day, and the time of day still holds
        start = seconds(f"{date[0]} {time[0]}") if date else start
    return None if np.isnan(start) else start


def from_titles(lines: list[str], order: DateOrder | None) -> Stated:
    lines = [line.replace('"', "")[:5000] for line in lines]
    for above, below in pairwise([re.split("[,;\t]", line) for line in lines]):
        if len(above) == len(below) > 1 and not re.search(r"\d", "".join(above)):
            lines += map(" ".join, zip(above, below, strict=True))  # names over their values
    if order is None and (form := re.search(r"\b(d+\W+m+|m+\W+d+)\W+yy", "\n".join(lines), re.I)):
        order = "day_first" if form[1][0] in "dD" else "month_first"
    times = [line for line in lines if _START.search(line) and _TIME.search(line)]
    is_local = bool(times) and not any(map(has_zone, times))
    codes = (found for line in lines for found in _CODE.finditer(line))  # as in `Gyroscope = 1`
    sensors = {f[2] or f[3]: sensor for f in codes if (sensor := sensor_in(f[1] or f[4]))}
    return Stated(_rates(lines), _start(lines, order), order, is_local=is_local, sensors=sensors)


def about_sensors(lines: list[str], name: str) -> Stated:
    """What the lines state about the sensor in `name`, or else about all sensors."""

    def kinds(text: str) -> set[str]:
        return {kind for kind in sensor_in(text).split("_") if kind and not QUALIFIERS.match(kind)}

    sensors = kinds(name)
    shared = from_titles([line for line in lines if not kinds(line)], None)
    its = from_titles([line for line in lines if kinds(line) & sensors], None)
    return replace(shared if its.start is None else its, rates_hz=its.rates_hz or shared.rates_hz)


def from_leading_rows(rows: list[list[str]]) -> Stated | None:
    """With no header, a row of one moment and a row of one number are start and rate."""

    def value(text: str) -> float:
        if is_moment(text):
            return _start([f"start {text}"], None) or np.nan
        return Decimals(".", ".,").read(text)

    if len(rows) < 3:
        return None
    starts, rates, after = ({value(cell) for cell in cells if cell} for cells in rows)
    if len(starts) > 1 or len(rates) > 1 or any(map(epoch_unit, after)):
        return None
    rate, start = sorted([starts.pop(), rates.pop()])
    unit = epoch_unit(start)
    is_local = any(is_moment(cell) and not has_zone(cell) for cell in rows[0] + rows[1])
    return Stated((rate,), start * unit, is_local=is_local) if unit and 0 < rate <= 1e4 else None
