"""Progress with an estimate of the time left: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from typing import Any, Self

QUIET_SECONDS = 10


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}h {minutes:02d}m" if hours else f"{minutes}m {seconds:02d}s"


class Progress:
    def __init__(self, title: str, total: int, unit: str) -> None:
        self._title, self._total, self._unit = title, total, unit
        self._done, self._share = 0, 0.0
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

    def advance(self, amount: int = 1, share: float = 0) -> None:
        """`share` is how much of the work is done, if the items are not all alike."""
        self._done += amount
        self._share = share or self._done / max(1, self._total)
        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done, description=self._status())
        elif self._done == self._total or now - self._printed >= QUIET_SECONDS:
            self._printed = now
            notice(self._status())

    def _status(self) -> str:
        elapsed = time.monotonic() - self._started
        of_total = f" of {self._total:,}" if self._total else ""
        status = f"{self._title}: {self._done:,}{of_total} {self._unit} in {clock(elapsed)}"
        if 0 < self._done < self._total:
            status += f", about {clock(elapsed * (1 / self._share - 1))} left"
        return status
