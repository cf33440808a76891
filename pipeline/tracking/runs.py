"""A family of MLflow runs, each found again by its key, so that recording twice adds nothing."""

import getpass
import json
import re
import socket
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline.files import digest
from pipeline.tracking.connection import Connection

Metrics = Iterable[tuple[str, float, int]]  # name, value, step


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value if isinstance(value, str) else json.dumps(value)
    return flat


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


class Runs:
    def __init__(
        self, connection: Connection, experiment: str, family: str, tags: Mapping[str, str]
    ) -> None:
        self.client = connection.client()
        self.experiment = connection.experiment(self.client, experiment)
        # Names this checkout, so that it never closes a colleague's runs on a shared server.
        self._workspace = digest([socket.gethostname(), str(connection.root.resolve())])[:12]
        self._tags = {"har.family": family, "har.workspace": self._workspace, **tags}
        self._tags["mlflow.user"] = _user()
        found = self._search(f"tags.`har.family` = '{family}'")
        self._known = {run.data.tags["har.key"]: run for run in found}
        self._ids = {key: run.info.run_id for key, run in self._known.items()}
        self._ended = {key for key, run in self._known.items() if "har.complete" in run.data.tags}

    def _search(self, condition: str) -> Iterator[Any]:
        token = None
        while True:
            page = self.client.search_runs([self.experiment], condition, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def close_abandoned(self, name: str) -> None:
        """End the runs of `name` that a killed process of this checkout left running."""
        mine = f"tags.`har.workspace` = '{self._workspace}' and attributes.status = 'RUNNING'"
        for run in list(self._search(mine)):
            if run.data.tags.get("study") == name:
                self.client.set_terminated(run.info.run_id, "KILLED")

    def complete(self, key: str) -> bool:
        return key in self._ended

    def resumed(self, key: str) -> bool:
        return key in self._known

    def open(
        self, key: str, name: str, tags: Mapping[str, str], parent: str = "", started: float = 0
    ) -> str:
        """The id of the run with this key, which is started if there is none."""
        if key not in self._ids:
            tags = {**self._tags, **tags, "har.key": key}
            tags |= {"mlflow.parentRunId": parent} if parent else {}
            start = int(started * 1000) or None
            self._ids[key] = self.client.create_run(self.experiment, start, tags, name).info.run_id
        return self._ids[key]

    def reopen(self, key: str) -> None:
        if self.resumed(key) and not self.complete(key):
            self.client.update_run(self._ids[key], "RUNNING")

    def log(self, run: str, settings: Mapping[str, Any], metrics: Metrics, at: float) -> None:
        """`at` is a stored time, so that a repeated point is the same point."""
        from mlflow.entities import Metric, Param

        self.client.log_batch(
            run,
            [Metric(_key(name), value, int(at * 1000), step) for name, value, step in metrics],
            [Param(_key(name), value) for name, value in flattened(settings).items()],
        )

    def attach(self, run: str, files: Mapping[str, str]) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            for name, text in files.items():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_text(text, encoding="utf-8")
            self.client.log_artifacts(run, scratch)

    def end(self, key: str, status: str = "FINISHED", ended: float = 0) -> None:
        """Mark the run as holding all that it ever will."""
        self.client.set_terminated(self._ids[key], status, int(ended * 1000) or None)
        self.client.set_tag(self._ids[key], "har.complete", "true")
        self._ended.add(key)

    def abandon(self, status: str) -> None:
        for key in set(self._ids) - self._ended:
            self.client.set_terminated(self._ids[key], status)
