"""One process's identity in MLflow, and the clearing up after those that died."""

import socket
import uuid
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pipeline.files import digest
from pipeline.tracking.connection import Connection

WRITER = "har.writer"  # the tag of a family's root that says who may write to the family


class Writer:
    """It leaves a marker in the project, and holds a lock beside it for as long as it lives."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.name = connection, uuid.uuid4().hex[:16]
        self._folder = connection.root.resolve() / ".har" / "writers"
        self._lock = self._lock_of(self.name)
        self._experiments: dict[str, str] = {}

    @cached_property
    def client(self) -> Any:
        return self.connection.open()

    def _lock_of(self, name: str) -> FileLock:
        return FileLock(self._folder / f"{name}.lock", timeout=0, thread_local=False)

    def sign(self) -> dict[str, str]:
        """The tag that marks a root as this writer's."""
        if not self._lock.is_locked:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
            (self._folder / self.name).touch()
        return {WRITER: self.name}

    def close(self, tidy: bool) -> None:
        """Unless all its runs were ended, the marker stays, so that the next writer ends them."""
        if self._lock.is_locked:
            self._lock.release()
            Path(self._lock.lock_file).unlink(missing_ok=True)
            if tidy:
                (self._folder / self.name).unlink(missing_ok=True)

    def search(self, experiment: str, condition: str) -> Iterator[Any]:
        token = None
        while True:
            page = self.client.search_runs([experiment], condition, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def experiment(self, dataset: str) -> str:
        if dataset not in self._experiments:
            found = self.connection.experiment_id(self.client, dataset)
            self._end_orphans(found)
            self._experiments[dataset] = found
        return self._experiments[dataset]

    def forget(self) -> None:
        self._experiments.clear()

    def _end_orphans(self, experiment: str) -> None:
        running = list(self.search(experiment, "attributes.status = 'RUNNING'"))
        roots = (run.data.tags for run in running if run.data.tags.get("har.key") == "root")
        orphaned = {tags["har.family"] for tags in roots if self._died(tags)}
        for run in sorted(running, key=lambda run: run.data.tags.get("har.key") == "root"):
            if run.data.tags.get("har.family") in orphaned:
                self.client.set_terminated(run.info.run_id, "KILLED")

    def _died(self, tags: dict[str, str]) -> bool:
        """Only of a writer in this project can that be known."""
        private, name = not self.connection.server, tags.get(WRITER, "")
        if not name.isalnum():  # version 0.1 named the folder, and not the process
            here = digest([socket.gethostname(), str(self.connection.root.resolve())])[:12]
            return private or tags.get("har.workspace") == here
        if not (self._folder / name).exists():
            return private
        try:
            with self._lock_of(name):
                return True
        except Timeout:
            return False
