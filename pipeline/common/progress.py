"""Progress with an estimate of the time left: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Iterable
from typing import Any, Self

QUIET_SECONDS, SLOW_SECONDS = 10, 60
LEAST_SHARE = 0.1  # of the work. Before that, the time to start up would swell an estimate


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}h {minutes:02d}m" if hours else f"{minutes}m {seconds:02d}s"


class Progress:
    def __init__(self, title: str, total: int, unit: str) -> None:
        self._title, self._total, self._unit = title, total, unit
        self._done, self._share, self._slow = 0, 0.0, ""
        self._started = self._printed = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._started = self._printed = time.monotonic()
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.BarColumn(20),
                progress.TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
            )
            self._task = self._bar.add_task(self._status(), total=self._total or None)
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def extend(self, amount: int) -> None:
        self._total += amount
        if self._bar is not None:
            self._bar.update(self._task, total=self._total)

    def advance(self, amount: int = 1, share: float | None = None) -> None:
        """`share` is how much of the work is done, if the items differ. Zero means not known."""
        self._done += amount
        self._share = self._done / max(1, self._total) if share is None else share
        self._show(0 if self._done == self._total else QUIET_SECONDS)

    def show_running(self, seconds: Iterable[tuple[str, float]]) -> None:
        """Name those that have run longest, so that one that hangs does not do so in silence."""
        slow = sorted(
            (step for step in seconds if step[1] >= SLOW_SECONDS), key=lambda step: -step[1]
        )
        self._slow = "; ".join(f"{name} ({clock(time)})" for name, time in slow[:2])
        self._show(SLOW_SECONDS)

    def _show(self, quiet: float) -> None:
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done, description=self._status())
        elif (now := time.monotonic()) - self._printed >= quiet:
            self._printed = now
            notice(self._status())

    def _status(self) -> str:
        elapsed = time.monotonic() - self._started
        of_total = f" of {self._total:,}" if self._total else ""
        status = f"{self._title}: {self._done:,}{of_total} {self._unit} in {clock(elapsed)}"
        if self._done < self._total and self._share >= LEAST_SHARE:
            status += f", about {clock(elapsed * (1 / self._share - 1))} left"
        if self._done < self._total and self._slow:
            status += f". Running longest: {self._slow}"
        return status
