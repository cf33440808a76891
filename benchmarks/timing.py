"""Ratios from alternating runs, so that a busy machine slows both sides alike."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import psutil

Work = Callable[[], object]


@dataclass(frozen=True)
class Result:
    ratio: float
    note: str = ""
    seconds: float = 0  # of our side
    cell: str = ""  # for the table in docs/speed.md, if the ratio and the note will not do


Clock = Callable[[], float]


def cpu_seconds() -> float:
    """Of this process, and of the commands that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def machine_seconds() -> float:
    """Of the whole machine, as nobody waits for Ray's workers. So keep it otherwise idle."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def seconds(work: Work, clock: Clock = time.perf_counter) -> float:
    started = clock()
    work()
    return clock() - started


def alternate(
    plain: Work, ours: Work, rounds: int, warm_up: bool = False, clock: Clock = time.perf_counter
) -> Result:
    if warm_up:
        plain()
        ours()
    pairs = [(seconds(plain, clock), seconds(ours, clock)) for _ in range(rounds)]
    theirs, mine = (median(times) for times in zip(*pairs, strict=True))
    return Result(median(a / b for a, b in pairs), f"{theirs:.3g} s against {mine:.3g} s", mine)
