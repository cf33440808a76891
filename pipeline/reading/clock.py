"""The unit of a time column, and the true rate of the samples."""

from dataclasses import dataclass

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.datasets.headings import TIME_UNITS, seconds_per_unit
from pipeline.datasets.resampling import rounded_rate, usual_step
from pipeline.reading.options import ReadingOptions
from pipeline.reading.paths import RATE
from pipeline.reading.tables.dates import epoch_unit
from pipeline.reading.tables.table import DataTable

UNITS = {name: TIME_UNITS[name] for name in ("s", "ms", "us", "ns")}
TICKS = (1e-3, 1e-2, 1 / 64, 0.1)  # seconds in which clocks count, or stamps are rounded
TICK_RATES = (10_000, 32_768, 100_000, 10_000_000)  # of clocks that count in no usual unit
RECENT = (1.3e9, 2e9)  # seconds from 1970 to 2011, and to 2033
USUAL_RATES = sorted(
    base * 2.0**n for base in (5, 6.25, 6.4, 6.5, 7.5, 7.8125, 8) for n in range(8)
)
MOST_LOST = 8  # a longer step is a gap, and says nothing of the rate
LOSSES = (
    "samples are missing from a rate of {:g} Hz, and short losses were interpolated; to break at "
    "each, lower `max_gap_seconds`"
)


class RateUnknown(HarError):
    pass


class NoTimes(RateUnknown):
    pass


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    unit: float | None = None  # seconds in a unit of the time column; without one, rows are counted
    origin: float = 0  # the time of the first counted row
    burst: float = 0  # stamps closer than this only say when one packet's rows arrived


def stated_unit(table: DataTable, column: int) -> float | None:
    if table.kind(column) == "moment":
        return 1.0
    return seconds_per_unit(table.names[column], table.units[column])


def _declared(table: DataTable, options: ReadingOptions) -> float | None:
    stated = table.source.stated.rates_hz
    return options.file_rate_hz or (stated[0] if len(stated) == 1 else options.rate_hz)


def time_unit(
    table: DataTable, column: int, times: np.ndarray, options: ReadingOptions, findings: Findings
) -> float:
    """Seconds in one unit: as set, as the heading says, or the only one that makes sense."""
    if options.time_unit not in (None, "days") and table.kind(column) != "moment":
        return TIME_UNITS[str(options.time_unit).casefold()]
    step, name = usual_step(times), table.headings[column]
    if (stated := stated_unit(table, column)) or step is None:
        return stated or 1.0
    if _burst(times):
        step = float(np.ptp(times)) / len(times)
    start, declared = abs(times[0]), _declared(table, options)
    since_1970 = [n for n, u in UNITS.items() if u == epoch_unit(start)]
    dated = [n for n in since_1970 if 5e-4 < step * UNITS[n] <= 1]
    usual = [
        n for n, u in UNITS.items() if 4 <= 1 / (step * u) < 990 or (u == 1 and 2e-4 < step < 0.9)
    ]
    exact = [n for n, u in UNITS.items() if declared and abs(step * u * declared - 1) < 0.1]
    file_rate = options.file_rate_hz or (declared if table.source.stated.rates_hz else None)
    ticks = [t for t in TICK_RATES if file_rate and abs(step * file_rate / t - 1) < 0.005]
    if ticks and not (exact or dated):
        findings.add(f"'{name}' was read as ticks at {ticks[0]} Hz; if wrongly, set `time_unit`")
        return 1 / ticks[0]
    slow = [n for n in since_1970 if step * UNITS[n] > 1]
    # A device's uptime in the next smaller unit can pass for a date too, but seldom a recent one.
    recent = [
        n
        for n in slow
        if n in ("s", "ms") and RECENT[0] < start * UNITS[n] < RECENT[1] and step * UNITS[n] <= 60
    ]
    if found := exact or dated or recent or usual or slow:
        # A count from 1970 leaves no doubt, nor do steps of a small fraction.
        if found[:1] != dated[:1] and not (found[0] == "s" and step <= 0.25):
            findings.add(f"'{name}' was read as {found[0]}; if that is wrong, set `time_unit`")
        return UNITS[found[0]]
    if declared and step == 1:
        findings.add(f"'{name}' was read as a count of samples at {declared:g} Hz")
        return 1 / declared
    raise RateUnknown(
        f"{table.path}: '{name}' steps by {step:g}, and its unit is ambiguous. Set `time_unit` to "
        "s, ms, us or ns or, if it counts samples, set `rate_hz`.",
        cures=[{"time_unit": unit} for unit in ("ms", "s", "us", "ns")],
    )


def _burst(times: np.ndarray) -> float:
    """If rows come in even bursts, stamped as they arrive, a step longer than any within one."""
    steps = np.diff(times)
    if len(steps) < 40 or (steps < 0).any() or (median := np.median(steps)) == 0:
        return 0
    waits = np.flatnonzero(steps > 10 * median)
    if len(waits) < len(steps) / 40:
        return 0
    sizes, wait = np.diff(waits), np.median(steps[waits])
    even = np.mean(sizes == np.median(sizes)) > 0.8 and wait > 2 * median * np.median(sizes)
    return float(wait / 4) if even else 0


def as_packets(seconds: np.ndarray, burst: float) -> np.ndarray:
    """Each row of a burst with the time of its first."""
    if not burst:
        return seconds
    firsts = np.abs(np.diff(seconds, prepend=-np.inf)) > burst
    return seconds[firsts][np.cumsum(firsts) - 1]


def _tidied(steps: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The rate in as few digits as its error allows, and how many samples the stamps stray by."""
    rate = float(counts.sum() / steps.sum())
    stray = float(np.ptp(np.cumsum(steps * rate - counts)))
    error = 2 * stray / steps.sum()
    if abs(rate - round(rate)) < min(0.01 * rate, max(min(0.002 * rate, 0.15), error)):
        return float(round(rate)), stray
    near = abs(rate - round(rate, 1)) < min(error / 2, 0.002 * rate)
    return round(rate, 1) if near else float(f"{rate:.4g}"), stray


def _in_whole_steps(steps: np.ndarray) -> np.ndarray | None:
    """Each step in units of the shortest, if all are whole, as when packets are lost."""
    for guess in np.percentile(steps, [50, 10], method="lower"):
        base = steps[np.abs(steps / guess - 1) < 0.3].mean()
        counts = np.rint(steps / base)
        fits = (counts >= 1) & (np.abs(steps / base - counts) < 0.3)
        if fits[counts <= MOST_LOST].mean() > 0.97 and np.mean(counts == 1) > 0.25:
            return np.where(fits & (counts <= MOST_LOST), counts, 0)
    return None


def _beat(seconds: np.ndarray, mean: float) -> float | None:
    """The rate to which stamps keep, where both rounding and losses hide it in their steps."""
    times = seconds[:400] - seconds[0]
    if len(times) < 100 or not 0 < times[-1] < 2 * len(times) / mean:
        return None
    rates = np.arange(0.9 * mean, 2.2 * mean, 0.1 / times[-1])
    rates = rates[np.abs(np.outer(rates, TICKS) - 1).min(1) > 0.01]  # any clock keeps to its tick
    if tick := _rounding(times):  # and to its multiples
        rates = rates[np.abs(rates * tick - np.rint(rates * tick)) > 0.01]
    if not len(rates):
        return None
    accord = np.abs(np.exp(2j * np.pi * np.outer(rates, times)).mean(1))
    best = float(rates[accord.argmax()])
    return float(f"{best:.3g}") if accord.max() > 0.6 and best > 1.05 * mean else None


def _rounding(seconds: np.ndarray) -> float:
    """The largest of 1, 0.1 and 0.01 s to which all are rounded, or 0."""
    return next(
        (t for t in (1, 0.1, 0.01) if np.abs(seconds / t - np.rint(seconds / t)).max() < 1e-3), 0
    )


def _finest(seconds: np.ndarray) -> np.ndarray:
    """Times with a fixed number of digits lose one at each power of ten, so the first say most."""
    for power in range(int(np.log10(max(seconds.max(), 1))), 0, -1):
        early = seconds < 10**power
        if early.sum() >= 100 and 10 * _rounding(seconds[early]) <= _rounding(seconds[~early]) > 0:
            seconds = seconds[early]
    return seconds


def _ceiling(seconds: np.ndarray) -> float | None:
    """The rate, where coarse stamps hide the losses: that of the stretches with the most rows."""
    tick, steps = _rounding(seconds[:20_000]), np.diff(seconds[:20_000])
    if not tick or (steps < 0).any() or np.median(steps) > 5 * tick:
        return None
    gaps = np.flatnonzero(steps > max(1.5 * tick, 0.5))
    longest = max(np.split(seconds[:20_000], gaps + 1), key=len)
    total = np.cumsum(np.bincount(np.rint((longest - longest[0]) / tick).astype(int)))[:-1]
    mean = np.ptp(total) / (len(total) - 1) if len(total) >= 20 else 0
    # Jitter only moves rows between ticks, and losses add up.
    if not mean or np.ptp(total - mean * np.arange(len(total))) <= 4:
        return None
    lengths = np.unique(np.geomspace(1, len(total) - 1, 200).astype(int))
    least = max(((total[n:] - total[:-n]).max() - 1) / n for n in lengths)  # rows in a tick
    span = int(np.ceil(12 / max(least, 0.1)))
    counts = total[span:] - total[:-span]
    # Losses leave many stretches full and none fuller, so the counts lean to the low side.
    is_full = least > 1.02 * mean and len(counts) and np.mean(counts >= int(least * span)) >= 0.2
    if not is_full or np.mean((counts - counts.mean()) ** 3) > -0.3:
        return None
    rate = least / tick
    return next((usual for usual in USUAL_RATES if rate <= usual < 1.04 * rate), rounded_rate(rate))


def true_rate(seconds: np.ndarray, declared: float | None, findings: Findings) -> float | None:
    if (step := usual_step(seconds)) is None:
        return None
    if np.mean(np.diff(seconds) < 0) > 0.25:
        seconds = np.sort(seconds)
    seconds = _finest(seconds)
    if rate := _ceiling(seconds):
        findings.add(LOSSES.format(rate))
        return rate
    steps = np.abs(np.diff(seconds))
    ticks = np.flatnonzero(steps)
    if 1 < len(ticks) < 8 and np.diff(ticks).min() > 4 and np.ptp(steps[ticks]) < 1e-6:
        sizes = np.diff([-1, *ticks, len(steps)])  # the first and last stamps may have few rows
        step = steps[ticks[0]] / sizes[sizes >= sizes[1:-1].min()].mean()
    if len(ticks) < 8:
        return rounded_rate(1 / step)
    close = steps[steps < max(4 * step, 2.5 * np.median(steps[ticks]))]
    mean, stray = _tidied(close, np.ones(len(close)))
    packet = np.median(np.diff(ticks))  # rows that share each stamp
    counts = _in_whole_steps(steps[ticks]) if np.mean(np.diff(ticks) == packet) > 0.95 else None
    if counts is None or (counts > 0).mean() < 0.8:
        if packet == 1 and stray > 1.5 and (beat := _beat(seconds, mean)):
            findings.add(LOSSES.format(beat))
            return beat
        return mean if stray < 1.5 and abs(mean * step - 1) < 0.2 else rounded_rate(1 / step)
    rate = _tidied(steps[ticks][counts > 0], counts[counts > 0] * packet)[0]
    on_a_tick = any(abs(rate * tick / packet - 1) < 0.005 for tick in TICKS)
    if on_a_tick and stray < 1.05 and np.mean(counts > 1) > 0.2:
        # Stamps rounded to a tick look just like a faster sensor that loses samples evenly.
        likely = mean if mean == round(mean) or 1024 % mean < 1e-6 or mean == 51.2 else rate
        chosen = min(mean, rate, key=lambda r: abs(r - (declared or likely)))
        other = mean + rate - chosen
        findings.add(
            f"the times fit {mean:g} Hz with rounded stamps, or {rate:g} Hz with lost samples, and "
            f"were read as {chosen:g} Hz; for the other, set `file_rate_hz: {other:g}`"
        )
        return chosen
    if (lost := int((counts[counts > 0] - 1).sum() * packet)) > 0.01 * len(seconds):
        findings.add(LOSSES.format(rate))
    return rate if lost or stray < 1.5 or packet > 1 else rounded_rate(1 / step)


def timed_clock(
    table: DataTable, times: np.ndarray, unit: float, options: ReadingOptions, findings: Findings
) -> Clock | None:
    stated, seconds = table.source.stated, times * unit
    if stated.nominal and (options.file_rate_hz or stated.rates_hz):
        return Clock(options.file_rate_hz or stated.rates_hz[0], unit)
    if (burst := _burst(seconds)) > 0.25:
        burst = 0  # pauses so long are the sensor's own
    declared = options.file_rate_hz or next(iter(stated.rates_hz), None)
    rate = true_rate(as_packets(seconds, burst), declared, findings)
    # Far from what the times say, the key is meant for other files, which have none.
    if rate and options.file_rate_hz and 0.6 < rate / options.file_rate_hz < 1.6:
        rate = options.file_rate_hz
    return Clock(rate, unit, burst=burst) if rate else None


def working_rate(clock: Clock, wanted_hz: float) -> float:
    """Two devices' fractional rates that differ by a hair need interpolation, and no filter."""
    whole = clock.rate_hz.is_integer() and wanted_hz.is_integer()
    return wanted_hz if not whole and abs(clock.rate_hz / wanted_hz - 1) < 0.01 else clock.rate_hz


def counted_clock(table: DataTable, options: ReadingOptions, findings: Findings) -> Clock:
    """For a table with no times."""
    stated, place = table.source.stated, (table.path.name,)
    if len(stated.rates_hz) > 1 and not (options.file_rate_hz or options.rate_hz):
        rates = " and ".join(f"{rate:g}" for rate in stated.rates_hz)
        raise RateUnknown(
            f"{table.path} has no column of times, and {rates} Hz are stated for it. Set the "
            f"right one, as in `file_rate_hz: {stated.rates_hz[0]:g}`.",
            cures=[{"file_rate_hz": stated.rates_hz[0]}],
        )
    rate, named = _declared(table, options), RATE.search(table.path.name)
    is_written = stated.side_files or table.source.item == "line"
    if rate in stated.rates_hz and is_written and not options.file_rate_hz:
        what = f"the rate of {rate:g} Hz was read from {stated.side_files or 'above the table'}"
        findings.add(f"{what}; if wrongly, set `file_rate_hz`", places=place)
    if named and float(named[1]) and not (options.file_rate_hz or stated.rates_hz):
        rate = float(named[1])  # `rate_hz` is the rate to store, which the files need not share
        what = f"the rate of {rate:g} Hz was read from the file's name"
        findings.add(f"{what}; if wrongly, set `file_rate_hz`", places=place)
    if rate is None:
        raise NoTimes(
            f"{table.path} has no column of changing times, so its rate is unknown. Set "
            "`rate_hz`, or name the column under `time`."
        )
    return Clock(rate, origin=stated.start or 0)
