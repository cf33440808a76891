"""Time zones: whether a table's times say theirs, and moving between local time and UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from pipeline.common.errors import HarError

HOUR = 3600
# Of every zone in use, in seconds.
OFFSETS = sorted({*range(-12 * HOUR, 14 * HOUR + 1, HOUR // 2), 20_700, 31_500, 45_900})
_ZONED = re.compile(r":\d\d([.,:]\d+)?\s*([AP]M\s*)?(Z|UTC|GMT|[-+]\d\d)", re.I)


def has_zone(moment: str) -> bool:
    return bool(_ZONED.search(moment))


def zone_named(name: str) -> tzinfo:
    """Such as Europe/Berlin, UTC or UTC+02:00."""
    if fixed := re.fullmatch(
        r"(?:UTC)?(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", name or "?", re.I
    ):
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone '{name}'. Write it as Europe/Berlin, UTC or UTC+02:00."
        ) from None


def zone_needed(local: object, other: object, likely: Sequence[int]) -> HarError:
    """`likely` are offsets that fit."""
    names = [timezone(timedelta(seconds=offset)).tzname(None) for offset in likely]
    return HarError(
        f"{local} has local times, in no stated zone, and {other} counts from 1970 or states its "
        "zone. Set `time_zone` to where they were recorded, such as Europe/Berlin, which allows "
        f"for summer time. These fit: {', '.join(f'`time_zone: {name}`' for name in names)}.",
        cures=[{"time_zone": name} for name in names],
    )


def _moved(seconds: np.ndarray, source: tzinfo, target: tzinfo) -> np.ndarray:
    import pandas as pd

    moved, known = np.array(seconds, float), np.isfinite(seconds)
    before = pd.to_datetime(np.floor(moved[known]), unit="s")
    placed = before.tz_localize(source, ambiguous="NaT", nonexistent="NaT")
    moved[known] += (placed.tz_convert(target).tz_localize(None) - before).total_seconds()
    return moved


def to_local(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    return _moved(seconds, UTC, zone)


def to_utc(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """NaN for a time that the clocks skipped, or showed twice."""
    return _moved(seconds, zone, UTC)
