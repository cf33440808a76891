"""A study, sweep, model or report as a family of runs: a root, and those nested under it.

A process goes on with a family that nobody is writing. While a colleague is, it starts its own.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pipeline.tracking.provenance import DIRTY, source_tags
from pipeline.tracking.writer import ROOT, WRITER, Writer

COMPLETE = "har.complete"


@dataclass(frozen=True)
class Family:
    dataset: str  # names the experiment
    key: str
    name: str = field(compare=False)  # of the root
    kind: str = field(compare=False)
    tags: Mapping[str, str] = field(compare=False)


def is_complete(run: Any) -> bool:
    """The tag holds the status that the run ends with, so that it can go with the last batch."""
    return run.data.tags.get(COMPLETE) in ("true", run.info.status)


class Root:
    """The root that this process would write under. `run` is None until there is one."""

    def __init__(self, writer: Writer, family: Family) -> None:
        self.writer, self.family, self.client = writer, family, writer.client
        self.experiment = writer.experiment(family.dataset)
        source = source_tags(writer.connection.root, DIRTY in family.tags)
        self.tags = {"har.family": family.key, **source, **family.tags}
        self.run = self._found()
        self.is_open = self.run is not None and self._is_mine(self.run)

    def _is_mine(self, run: Any) -> bool:
        return run.info.status == "RUNNING" and run.data.tags.get(WRITER) == self.writer.name

    def _found(self) -> Any:
        query = f"tags.`har.family` = '{self.family.key}' and tags.`har.key` = '{ROOT}'"
        roots = self.writer.search(self.experiment, query)
        free = (run for run in roots if run.info.status != "RUNNING" or self._is_mine(run))
        return max(free, key=lambda run: (self._is_mine(run), is_complete(run)), default=None)

    def members(self) -> list[Any]:
        return self.writer.descendants(self.run) if self.run else []

    def open(self) -> None:
        self.run = self.run and self._found()
        if self.run is None:
            tags = self.tags | self.writer.sign() | {"kind": self.family.kind, "har.key": ROOT}
            self.run = self.client.create_run(self.experiment, None, tags, self.family.name)
        else:
            self.tag(self.run.info.run_id, self.writer.sign() | {COMPLETE: "no"})
            self.client.update_run(self.run.info.run_id, "RUNNING")
        self.is_open = True

    def tag(self, run: str, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        self.client.log_batch(run, tags=[RunTag(*pair) for pair in tags.items()])

    def discard(self, run: str) -> None:
        from mlflow import MlflowException

        self.client.set_terminated(run, "KILLED")
        self.tag(run, {"har.key": f"discarded {run}", "kind": "discarded"})
        with suppress(MlflowException):  # a server may let people write, and not delete
            self.client.delete_run(run)

    def abandon(self, status: str) -> None:
        if self.is_open:
            self.writer.end_family(self.run, status)
        self.is_open = False
