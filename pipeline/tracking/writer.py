"""One process's identity in MLflow, and the clearing up after those that died."""

import socket
import uuid
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pipeline.common.files import digest
from pipeline.tracking.connection import Connection

WRITER = "har.writer"  # the tag of a family's root that says who is writing to the family
ROOT = "root"  # the key of that run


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
        """If any run is left open, keep the marker, which tells the next writer to end it."""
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

    def descendants(self, root: Any) -> list[Any]:
        """The runs under a root, parents first. A colleague's family may have the same key."""
        query = f"tags.`har.family` = '{root.data.tags['har.family']}'"
        children = defaultdict(list)
        for run in self.search(root.info.experiment_id, query):
            children[run.data.tags.get("mlflow.parentRunId")].append(run)
        found = children[root.info.run_id]
        for run in found:
            found += children[run.info.run_id]
        return found

    def end_family(self, root: Any, status: str) -> None:
        """End the root last: recovery finds unfinished runs through it."""
        for run in (run for run in self.descendants(root) if run.info.status == "RUNNING"):
            self.client.set_terminated(run.info.run_id, status)
        self.client.set_terminated(root.info.run_id, status)

    def _end_orphans(self, experiment: str) -> None:
        query = f"attributes.status = 'RUNNING' and tags.`har.key` = '{ROOT}'"
        for root in list(self.search(experiment, query)):
            if self._died(root.data.tags):
                self.end_family(root, "KILLED")

    def _died(self, tags: dict[str, str]) -> bool:
        """Only a writer in this project leaves a lock here by which to tell."""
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
