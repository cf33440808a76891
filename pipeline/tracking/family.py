"""A study, sweep, model or report as a family of runs, to which one process writes at a time.

MLflow has no locks, so the family's root names its writer in a tag. A writer reads the tag again
whenever its last look is older than TRUST_SECONDS, and one who takes over waits for longer.
"""

import random
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pipeline.tracking.provenance import source_tags
from pipeline.tracking.writer import WRITER, Writer

ROOT, COMPLETE = "root", "har.complete"
TRUST_SECONDS, HANDOVER_SECONDS = 0.5, 1.5


class Busy(Exception):
    """Another process is writing to the family."""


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


class Lease:
    """The right to write to a family."""

    def __init__(self, writer: Writer, family: Family) -> None:
        self.writer, self.family, self.client = writer, family, writer.client
        self.experiment = writer.experiment(family.dataset)
        self.tags = {"har.family": family.key, **source_tags(writer.connection.root), **family.tags}
        self.members = f"tags.`har.family` = '{family.key}'"
        self._confirmed = float("-inf")
        self.root = next(iter(self._roots()), None)
        self.held = self.root is not None and self._mine(self.root)

    def _roots(self) -> list[Any]:
        found = self.writer.search(self.experiment, f"{self.members} and tags.`har.key` = 'root'")
        return sorted(found, key=lambda run: (not is_complete(run), run.info.run_id))

    def _mine(self, root: Any) -> bool:
        return root.info.status == "RUNNING" and root.data.tags.get(WRITER) == self.writer.name

    def take(self, insist: bool) -> None:
        """Start the root, or go on with one. Only `insist` takes it from a writer who may live."""
        known, self.root = self.root, next(iter(self._roots()), None)
        if self.root is None:
            self._start()
        elif is_complete(self.root) and (not known or known.data.tags != self.root.data.tags):
            raise Busy  # another has just finished it, so there may be nothing left to write
        elif self.root.info.status == "RUNNING" and not (insist or self._mine(self.root)):
            raise Busy
        else:
            self.tag(self.root.info.run_id, self.writer.sign() | {COMPLETE: "no"})
            self.client.update_run(self.root.info.run_id, "RUNNING")
            self.held = True
            time.sleep(HANDOVER_SECONDS)
            self.confirm()

    def _start(self) -> None:
        tags = self.tags | self.writer.sign() | {"kind": self.family.kind, "har.key": ROOT}
        self.root = self.client.create_run(self.experiment, None, tags, self.family.name)
        self.held = True
        if len(self._roots()) > 1:  # whoever sees a rival yields, so at most one stays
            self.discard(self.root.info.run_id)
            self.held = False
            time.sleep(random.uniform(0, HANDOVER_SECONDS))
            self.take(insist=False)

    def confirm(self, now: bool = False) -> None:
        if self.root is not None and (now or time.monotonic() - self._confirmed > TRUST_SECONDS):
            asked = time.monotonic()
            if not self._mine(self.client.get_run(self.root.info.run_id)):
                self.held = False
                raise Busy
            self._confirmed = asked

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
        """End the family's open runs, unless they are another's by now."""
        if not self.held:
            return
        with suppress(Busy):
            self.confirm(now=True)
            running = f"{self.members} and attributes.status = 'RUNNING'"
            found = self.writer.search(self.experiment, running)
            for run in sorted(found, key=lambda run: run.data.tags["har.key"] == ROOT):
                self.client.set_terminated(run.info.run_id, status)
        self.held = False
