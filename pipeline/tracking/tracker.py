"""Recording a whole run's studies and sweeps from one thread, off the training path."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Self

from pipeline.experiments.results import CellResult, StudyResult, SweepResult
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.tracking.connection import Connection, configure_mlflow
from pipeline.tracking.failures import TrackingError, is_lasting, is_unanswered, reason
from pipeline.tracking.family import Family
from pipeline.tracking.runs import Runs
from pipeline.tracking.searches import record_trial
from pipeline.tracking.studies import (
    record_study,
    record_study_cell,
    record_study_trial,
    study_family,
)
from pipeline.tracking.sweeps import record_sweep, sweep_family
from pipeline.tracking.writer import Writer

__all__ = ["Tracker", "TrackingError"]

Job = Callable[[Runs], None]
PAUSE_SECONDS, QUIET_SECONDS = 3, 30
LEAVING_SECONDS = 15  # how long Ctrl-C waits for the open runs to be ended


class _Stopped(Exception):
    pass


class Tracker:
    """Only `finish` blocks, and any thread may call the rest.

    Jobs are idempotent. One that fails waits, and is tried again with its family's next.
    """

    def __init__(
        self,
        connection: Connection,
        store: CellStore | None,
        patience: float,
        cure: str = "`har track`",
    ) -> None:
        self._connection, self._store = connection, store
        self._patience, self._cure = patience, cure
        self._inbox: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._stopping, self._finishing = threading.Event(), threading.Event()
        # The rest belongs to the thread.
        self._writer = Writer(connection)
        self._runs: dict[Family, Runs] = {}
        self._touched: set[Family] = set()  # those that may have open runs
        self._waiting: dict[Family, list[Job]] = {}
        self._errors: dict[Family, Exception] = {}
        self._said: set[str] = set()
        self._failed_at = float("-inf")
        configure_mlflow()
        self._thread = threading.Thread(target=self._work, name="mlflow", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None or issubclass(kind, Exception):
                self._wait_for(lambda: None)
        except BaseException:
            self._leave("KILLED")
            raise
        self._leave("KILLED" if kind and not issubclass(kind, Exception) else "FAILED")

    def cell(self, outline: StudyResult, cell: CellResult) -> None:
        job = partial(record_study_cell, result=outline, cell=cell, store=self._store)
        self.submit(study_family(outline), job)

    def trial(self, outline: StudyResult | SweepResult, search: SearchResult, trial: Trial) -> None:
        """One that ends before its default has no lead yet, and is recorded with the result."""
        if not search.trials:
            return
        if isinstance(outline, SweepResult):
            job = partial(record_trial, result=outline.test, search=search, trial=trial)
            self.submit(sweep_family(outline), job)
        else:
            job = partial(record_study_trial, result=outline, search=search, trial=trial)
            self.submit(study_family(outline), job)

    def study(self, result: StudyResult) -> None:
        if result.cells:
            job = partial(record_study, result=result, store=self._store)
            self.submit(study_family(result), job, last=True)

    def sweep(self, result: SweepResult) -> None:
        """The cells of the winner's test are recorded here, and not through `cell`."""
        if result.trials:
            job = partial(record_sweep, result=result, store=self._store)
            self.submit(sweep_family(result), job, last=True)

    def failed(self, outline: StudyResult | SweepResult) -> None:
        if isinstance(outline, SweepResult):
            self._inbox.put(partial(self._fail, sweep_family(outline)))
        else:
            self._inbox.put(partial(self._fail, study_family(outline)))

    def submit(self, family: Family, job: Job, last: bool = False) -> None:
        """A `last` job records the whole family, and so replaces any that still wait."""
        self._inbox.put(partial(self._accept, family, job, last))

    def finish(self) -> None:
        """Wait until all is recorded, trying a server that is down again for `patience` seconds."""
        self._finishing.set()
        self._wait_for(lambda: None)
        deadline = time.monotonic() + self._patience * bool(self._connection.server)
        while True:
            self._wait_for(self._make_good)
            errors = list(self._errors.values())
            if all(map(is_lasting, errors)) or time.monotonic() >= deadline:
                break
            self._say(f"Waiting for MLflow at {self._connection.shown}.")
            time.sleep(PAUSE_SECONDS)
        self._finishing.clear()
        if errors:
            raise TrackingError(
                f"{self._complaint(*errors)}\n"
                f"The results are stored. Once MLflow works, run {self._cure}."
            )

    def _wait_for(self, task: Callable[[], None]) -> None:
        done: Future[None] = Future()
        self._inbox.put(task)
        self._inbox.put(partial(done.set_result, None))
        if not wait([done], QUIET_SECONDS).done:
            self._say(f"Waiting for MLflow at {self._connection.shown}.")
        done.result()

    def _leave(self, status: str) -> None:
        self._stopping.set()
        self._inbox.put(partial(self._close, status))
        self._inbox.put(None)
        self._thread.join(LEAVING_SECONDS)

    def _complaint(self, *errors: Exception) -> str:
        reasons = dict.fromkeys(reason(error, self._connection) for error in errors)
        return "\n".join(
            f"Could not record in MLflow at {self._connection.shown}: {why}" for why in reasons
        )

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            with suppress(OSError):
                print(text, file=sys.stderr, flush=True)

    def _work(self) -> None:
        with suppress(Exception):  # the first job will meet the same error, and keep it
            _ = self._writer.client
        while (task := self._inbox.get()) is not None:
            task()

    def _checkpoint(self) -> None:
        if self._stopping.is_set():
            raise _Stopped

    def _accept(self, family: Family, job: Job, last: bool) -> None:
        if last:
            self._waiting.pop(family, None)
        self._waiting.setdefault(family, []).append(job)
        refused = family in self._errors and is_lasting(self._errors[family])
        if not refused and time.monotonic() - self._failed_at > PAUSE_SECONDS:
            self._attempt(family)

    def _fail(self, family: Family) -> None:
        if family in self._touched or family in self._waiting:
            self._accept(family, lambda runs: runs.abandon("FAILED"), last=False)

    def _make_good(self) -> None:
        self._runs.clear()
        outage: Exception | None = None
        for family in list(self._waiting):
            if outage is not None:  # each try at a server that is down may take a minute
                self._errors[family] = outage
                continue
            if is_unanswered(error := self._attempt(family)):
                outage = error

    def _attempt(self, family: Family) -> Exception | None:
        jobs = self._waiting[family]
        try:
            self._checkpoint()
            if family not in self._runs:
                self._runs[family] = Runs(self._writer, family, self._checkpoint)
            self._touched.add(family)
            while jobs:
                jobs[0](self._runs[family])
                del jobs[0]
        except Exception as error:  # stores, drivers and proxies each raise their own kinds
            # A write may have landed unanswered, so what exists is read again before the next.
            self._runs.pop(family, None)
            self._errors[family] = error
            if not isinstance(error, _Stopped):
                self._note(error)
            return error
        del self._waiting[family]
        self._errors.pop(family, None)
        if not self._runs[family].writing:
            self._touched.discard(family)
        return None

    def _note(self, error: Exception) -> None:
        self._writer.forget()
        if not is_lasting(error):
            self._failed_at = time.monotonic()
        elif not self._finishing.is_set():
            self._say(f"Warning: {self._complaint(error)} Training goes on.")

    def _close(self, status: str) -> None:
        for family in list(self._touched):
            try:
                Runs(self._writer, family).abandon(status)
                self._touched.discard(family)
            except Exception as error:  # the first error is the one to show
                if is_unanswered(error):
                    break
        with suppress(OSError):
            self._writer.close(tidy=not self._touched)
