"""Recording off the training path, through outages."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Self

from pipeline.tracking.connection import Connection
from pipeline.tracking.failures import TrackingError
from pipeline.tracking.runs import Runs

Job = Callable[[Runs], None]
PAUSE_SECONDS = 3


class Recorder:
    """One writer thread. Jobs are idempotent, so whatever fails now is made good by `finish`."""

    def __init__(
        self, connection: Connection, open_runs: Callable[[], Runs], cure: str = "`har track`"
    ) -> None:
        self._cure = cure
        self._connection, self._open = connection, open_runs
        self._runs: Runs | None = None
        self._thread = ThreadPoolExecutor(1, "mlflow")
        self._failed_at = float("-inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        stopped = kind in (KeyboardInterrupt, SystemExit)
        self._thread.shutdown(cancel_futures=stopped)
        if kind is not None and self._runs is not None:
            with suppress(Exception):  # the first error is the one to show
                self._runs.abandon("KILLED" if stopped else "FAILED")

    def _attempt(self, job: Job) -> Exception | None:
        try:
            self._runs = self._runs or self._open()
            job(self._runs)
        except Exception as error:  # stores, drivers and proxies each raise their own kinds
            # A write may have landed unanswered, so what exists is read again before the next.
            self._runs, self._failed_at = None, time.monotonic()
            return error
        return None

    def soon(self, job: Job) -> None:
        def unless_just_failed() -> None:
            if time.monotonic() - self._failed_at > PAUSE_SECONDS:
                self._attempt(job)

        self._thread.submit(unless_just_failed)

    def finish(self, job: Job, patience: float) -> None:
        """Run a job that records everything, trying a server again for `patience` seconds."""
        self._thread.submit(lambda: None).result()
        deadline = time.monotonic() + patience * bool(self._connection.server)
        waiting = False
        while (error := self._attempt(job)) is not None:
            if time.monotonic() >= deadline:
                reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:300]
                reason = reason.replace(self._connection.uri, self._connection.shown)
                raise TrackingError(
                    f"Could not record in MLflow at {self._connection.shown}: {reason}\n"
                    f"The results are stored. Once MLflow works, run {self._cure}."
                )
            if not waiting:
                print(f"Waiting for MLflow at {self._connection.shown}.", file=sys.stderr)
            waiting = True
            time.sleep(PAUSE_SECONDS)
