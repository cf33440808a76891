"""The unit of a time column."""

import numpy as np

from pipeline.datasets.base import Findings
from pipeline.datasets.own.options import ReadingOptions
from pipeline.datasets.resampling import usual_step
from pipeline.datasets.tables.names import TIME_UNITS, seconds_per_unit
from pipeline.datasets.tables.table import Table
from pipeline.errors import HarError

UNITS = {name: TIME_UNITS[name] for name in ("s", "ms", "us", "ns")}
YEAR_2001, YEAR_2096 = 1e9, 4e9


class RateUnknown(HarError):
    pass


def stated_unit(table: Table, column: int) -> float | None:
    if table.kind(column) == "moment":
        return 1.0
    return seconds_per_unit(table.names[column], table.units[column])


def time_unit(
    table: Table, column: int, times: np.ndarray, options: ReadingOptions, findings: Findings
) -> float:
    """Seconds in one unit: as set, as the heading says, or the only one that makes sense."""
    if options.time_unit is not None and table.kind(column) != "moment":
        return TIME_UNITS[options.time_unit.casefold()]
    step, name = usual_step(times), table.headings[column]
    if (stated := stated_unit(table, column)) or step is None:
        return stated or 1.0
    start, declared = abs(times[0]), options.file_rate_hz or options.rate_hz
    dated = [
        n for n, u in UNITS.items() if YEAR_2001 < start * u < YEAR_2096 and 5e-4 < step * u <= 1
    ]
    usual = [
        n for n, u in UNITS.items() if 4 <= 1 / (step * u) < 990 or (u == 1 and 2e-4 < step < 0.9)
    ]
    exact = [n for n, u in UNITS.items() if declared and abs(step * u * declared - 1) < 0.1]
    if found := exact or dated or usual:
        findings.add(f"'{name}' was read as {found[0]}; if that is wrong, set `time_unit`")
        return UNITS[found[0]]
    if declared and step == 1:
        findings.add(f"'{name}' was read as a count of samples at {declared:g} Hz")
        return 1 / declared
    raise RateUnknown(
        f"{table.path}: '{name}' steps by {step:g}, and its unit is ambiguous. Set `time_unit` to "
        "s, ms, us or ns or, if it counts samples, set `rate_hz`."
    )
