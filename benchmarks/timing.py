"""Ratios from alternating runs, so that a busy machine slows both sides alike."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

Work = Callable[[], object]


@dataclass(frozen=True)
class Result:
    ratio: float
    note: str = ""
    seconds: float = 0  # of our side


Clock = Callable[[], float]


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
