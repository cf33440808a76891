"""A signal from whatever a program holds: an array, a frame, or columns in a dictionary."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.headings import name_key, role_of, seconds_per_unit, split_heading
from pipeline.datasets.resampling import usual_step

if TYPE_CHECKING:
    import pandas as pd

LEAST_TIMES, ROWS_TIMED, RATE_TOLERANCE = 40, 10_000, 0.1


def _is_number(heading: object) -> bool:
    return isinstance(heading, int | np.integer)


def _as_frame(values: Any) -> "pd.DataFrame | None":
    """None if its columns have no names. pandas is slow to import, and an array needs none."""
    if isinstance(values, np.ndarray) and not values.dtype.names:
        return None
    import pandas as pd

    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series):  # one row
        return None if all(map(_is_number, values.index)) else values.to_frame().T
    if isinstance(values, np.ndarray):
        values = {name: values[name] for name in values.dtype.names or ()}
    elif names := getattr(values, "column_names", getattr(values, "columns", None)):
        values = {name: np.asarray(values[name]) for name in names}  # Arrow and Polars
    if isinstance(values, Mapping):
        return pd.DataFrame({name: np.ma.atleast_1d(column) for name, column in values.items()})
    is_rows = isinstance(values, Sequence) and values and isinstance(values[0], Mapping)
    return pd.DataFrame(values) if is_rows else None


def _column(headings: list[str], name: str, place: str) -> int | None:
    found = [n for n, heading in enumerate(headings) if heading == name] or [
        n for n, heading in enumerate(headings) if name_key(heading) == name_key(name)
    ]
    if found[1:]:
        raise HarError(f"{place} has {len(found)} columns named '{name}'. Keep one.")
    return found[0] if found else None


def _rates(times: "pd.Series | pd.Index") -> list[float]:
    """The rate that they give, in each unit that they may be in."""
    if times.dtype.kind in "mM":
        values, units = np.asarray((times - times.min()) / np.timedelta64(1, "s")), [1.0]
    elif times.dtype.kind in "iuf" and role_of(str(times.name)) == "time":
        values, stated = np.asarray(times, float), seconds_per_unit(*split_heading(str(times.name)))
        units = [stated] if stated else [1.0, 1e-3, 1e-6, 1e-9]
    else:
        return []
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < LEAST_TIMES:
        return []
    # The first is unmoved by gaps, and the second by rows that arrive in bursts.
    steps = usual_step(values), np.ptp(values) / (len(values) - 1)
    is_counter = steps[0] == 1 and len(units) > 1
    return [] if is_counter else [1 / (step * unit) for step in steps if step for unit in units]


def _check_rate(frame: "pd.DataFrame", rate_hz: float, place: str) -> None:
    top = frame.iloc[:ROWS_TIMED]
    timed = [
        top.iloc[:, n] for n, heading in enumerate(top.columns) if role_of(str(heading)) == "time"
    ]
    rates = [rate for times in (top.index, *timed) for rate in _rates(times)]
    nearest = min(rates, key=lambda rate: abs(np.log(rate / rate_hz)), default=rate_hz)
    if abs(nearest / rate_hz - 1) > RATE_TOLERANCE:
        raise HarError(
            f"{place} has times that give {nearest:.4g} Hz, and {rate_hz:g} Hz was expected. "
            "Resample it or, if those times are wrong, leave them out."
        )


def _by_name(
    frame: "pd.DataFrame", names: Sequence[str], place: str
) -> tuple["pd.DataFrame", list[str]]:
    headings = list(map(str, frame.columns))
    if all(map(_is_number, frame.columns)) and not set(names) <= set(headings):
        return frame, [""] * len(names)  # as from a file with no header
    found = {name: _column(headings, name, place) for name in names}
    columns = [column for column in found.values() if column is not None]
    if missing := [name for name, column in found.items() if column is None]:
        raise HarError(
            f"{place} lacks {', '.join(missing)}. Its columns are {', '.join(headings)}. Rename "
            f"them, or pass an array whose columns are {', '.join(names)}, in that order."
        )
    if len(set(columns)) < len(columns):
        raise HarError(f"{place} has one column for two of {', '.join(names)}. Give each its own.")
    return frame.iloc[:, columns], [split_heading(headings[column])[1] for column in columns]


def named_signal(
    values: Any, names: Sequence[str], rate_hz: float, place: str
) -> tuple[np.ndarray, list[str]]:
    """(samples, channels) in the order of `names`, and the unit in each one's heading, if any.

    Columns that have names are taken by them. A masked or missing value becomes NaN.
    """
    units = [""] * len(names)
    try:
        if (frame := _as_frame(values)) is not None:
            _check_rate(frame, rate_hz, place)
            frame, units = _by_name(frame, names, place)
            values = frame.to_numpy(np.float32, copy=True, na_value=np.nan)
        signal = np.ma.filled(np.ma.asarray(values, np.float32), np.nan)
    except (TypeError, ValueError) as error:
        raise HarError(f"{place} must hold numbers only: {error}.") from None
    if signal.ndim != 2 or signal.shape[1] != len(names):
        raise HarError(
            f"{place} has the shape {signal.shape}, and (samples, {len(names)}) was expected: a "
            f"row of {', '.join(names)} for each sample of one recording."
        )
    return signal, units
