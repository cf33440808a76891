"""The runs of a family, each found again by its key, so that recording twice adds nothing."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pipeline.common.config import dotted
from pipeline.tracking.artifacts import artifact_folder
from pipeline.tracking.family import COMPLETE, Family, Root, is_complete
from pipeline.tracking.provenance import dataset_input
from pipeline.tracking.transactions import one_transaction
from pipeline.tracking.writer import ROOT, Writer

Points = list[tuple[str, float, int]]  # name, value, step
OF_MODELS = ("macro_f", "accuracy", "weights", "held_out_macro_f", "held_out_accuracy")


def flattened(settings: Mapping[str, Any]) -> dict[str, str]:
    return {k: v if isinstance(v, str) else json.dumps(v) for k, v in dotted(settings).items()}


def known(values: Mapping[str, Any], step: int = 0) -> Points:
    return [(k, float(v), step) for k, v in values.items() if v is not None and not math.isnan(v)]


def curve_points(curve: list[dict[str, float]]) -> Points:
    return [(k, v, int(point["step"])) for point in curve for k, v in point.items() if k != "step"]


def safe_key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)


class Runs:
    """`checkpoint` is called before each run is opened, and may raise to stop there."""

    def __init__(
        self, writer: Writer, family: Family, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        self._root, self._checkpoint = Root(writer, family), checkpoint
        self.client, self.experiment = writer.client, self._root.experiment
        self.connection = writer.connection
        self._opened: dict[str, Any] = {}
        self._ended: set[str] = set()
        self._whole: dict[str, str] = {}  # the last tag of a run that nobody can see half written

    @cached_property
    def _earlier(self) -> dict[str, Any]:
        """The runs that were there before, read only when the root alone does not tell."""
        found = [self._root.run, *self._root.members()] if self._root.run else []
        return {run.data.tags["har.key"]: run for run in sorted(found, key=is_complete)}

    def complete(self, key: str) -> bool:
        if key in self._ended or key in self._opened:
            return key in self._ended
        if key == ROOT:
            root = self._root.run
            return not self._root.is_open and root is not None and is_complete(root)
        return key in self._earlier and is_complete(self._earlier[key])

    def needs(self, key: str) -> bool:
        """Whether the run is still to be written. If so, the root is now open."""
        if not self.complete(key):
            self.root()  # the last writer may have got further meanwhile
        return not self.complete(key)

    def resumed(self, key: str) -> bool:
        return key in self._earlier

    def is_known(self, key: str) -> bool:
        return key in self._opened or key in self._earlier

    def id_of(self, key: str) -> str:
        return (self._opened.get(key) or self._earlier[key]).info.run_id

    @property
    def writing(self) -> bool:
        return self._root.is_open

    @property
    def root_id(self) -> str:
        assert self._root.run is not None
        return self._root.run.info.run_id

    def root(self) -> str:
        """Open the root, and return its id."""
        self._checkpoint()
        if not self._root.is_open:
            self._root.open()
            self._opened.clear()
            self._ended.clear()
            vars(self).pop("_earlier", None)
        if ROOT not in self._opened:
            self._begin(ROOT, self._root.run)
        return self.root_id

    def open(
        self, key: str, name: str, tags: Mapping[str, str], parent: str, started: float = 0
    ) -> str:
        """The id of the run with this key, which is started if there is none."""
        if key not in self._opened:
            run, start = self._earlier.get(key), int(started * 1000) or None
            if run is not None and start not in (None, run.info.start_time):
                # Half of another attempt, perhaps on other hardware. The two must not mix.
                self._root.discard(self._earlier.pop(key).info.run_id)
                run = None
            if run is None:
                tags = {**self._root.tags, **tags, "har.key": key, "mlflow.parentRunId": parent}
                run = self.client.create_run(self.experiment, start, tags | self._whole, name)
            elif run.info.status != "RUNNING" and not is_complete(run):
                self.client.update_run(run.info.run_id, "RUNNING")
            self._begin(key, run)
        return self._opened[key].info.run_id

    def _begin(self, key: str, run: Any) -> None:
        family = self._root.family
        # Trials can be thousands, and their search names the data.
        logged = run.inputs.dataset_inputs or run.data.tags["kind"] == "trial"
        if (fingerprint := family.tags.get("data_fingerprint")) and not logged:
            self.client.log_inputs(run.info.run_id, [dataset_input(family.dataset, fingerprint)])
        self._opened[key] = run

    @contextmanager
    def at_once(self, key: str, status: str = "FINISHED") -> Iterator[None]:
        """Around the writing of one run, which is to end with `status`."""
        if self.connection.server or self.resumed(key):  # whose old points would cause a rollback
            yield
            return
        self._whole = {COMPLETE: status}
        try:
            with one_transaction(self.client):
                yield
        finally:
            self._whole = {}

    def artifacts(self, key: str) -> AbstractContextManager[Path]:
        info = self._opened[key].info
        return artifact_folder(info.artifact_uri, partial(self.client.log_artifacts, info.run_id))

    def attach(self, key: str, files: Mapping[str, str]) -> None:
        with self.artifacts(key) as folder:
            for name, text in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(text, encoding="utf-8", newline="")

    def end(
        self,
        key: str,
        settings: Mapping[str, Any],
        metrics: Points,
        at: float,
        status: str = "FINISHED",
        model: str | None = None,
        seconds: float | None = None,
    ) -> None:
        """Log the run's numbers, and mark it as holding all that it ever will.

        `at` is a stored time, so that a repeated point is the same point. The logged `model` gets
        the headline scores too. `seconds` is the duration that MLflow is to show.
        """
        from mlflow.entities import Metric, Param, RunTag

        run, params = self._opened[key], {safe_key(k): v for k, v in flattened(settings).items()}
        # MLflow refuses to change a parameter, so a later value stands beside it as a tag.
        changed = {k: v for k, v in params.items() if run.data.params.get(k, v) != v}
        tags = {COMPLETE: status} | {f"resumed.{k}": v for k, v in changed.items()}
        points = [
            Metric(safe_key(k), value, int(at * 1000), step, model if k in OF_MODELS else None)
            for k, value, step in metrics
        ]
        new = [Param(name, value) for name, value in params.items() if name not in changed]
        # A cell or trial ends when its training did, and a parent now.
        trained = run.data.tags["kind"] in ("cell", "trial")
        ended = int(at * 1000) if trained else None
        if seconds is not None:
            ended = run.info.start_time + round(1000 * seconds)
        if self._whole:  # it is quicker to end a run that holds nothing yet
            self.client.set_terminated(run.info.run_id, status, ended)
            self.client.log_batch(run.info.run_id, points, new)
        else:
            self.client.log_batch(run.info.run_id, points, new, [RunTag(*t) for t in tags.items()])
            self.client.set_terminated(run.info.run_id, status, ended)
        self._ended.add(key)
        if key == ROOT:
            self._root.is_open = False

    def abandon(self, status: str) -> None:
        self._root.abandon(status)
