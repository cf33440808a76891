"""A trial, as the function that Tune calls on a worker."""

import io
import logging
import pickle
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import ray
import torch
from ray import tune

from pipeline.common.code_graph import allow_imports_from
from pipeline.engines.placeholders import PLACEHOLDER, keep_worker
from pipeline.engines.worker import Request, failure_of, is_from_settings
from pipeline.experiments.cell import Cell
from pipeline.experiments.store import EVIDENCE, FACTS, CellFacts, read_evidence
from pipeline.experiments.tasks import Task
from pipeline.experiments.tuning.judging import Judge
from pipeline.experiments.tuning.trials import Trial
from pipeline.training.loop import GetState, Observer, Point
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData

GROUPS, SCORE = "groups", "score"  # that have validated so far, and the score on all of them
CELLS = "cells"  # in a report: the files of any cell that was just computed, for the store
STATE = "state.pt"


class TrialRequest(NamedTuple):
    request: Request  # its tasks are the trial's cells, one for each group
    stored: Mapping[str, Files]  # those of them that another trial has computed
    pickled_judge: bytes  # as with the tasks, it may hold the user's code
    data: Any  # a reference
    checkpoint_seconds: float | None  # the least time between two, if there is a place for them
    step: int  # of the default's windows, by which every trial's latency is counted


def _resumed() -> dict[str, Any]:
    if (checkpoint := tune.get_checkpoint()) is None:
        return {}
    with checkpoint.as_directory() as folder:
        return torch.load(Path(folder, STATE), "cpu")


class _RunningTrial:
    """Each report holds the trial as it would stand if it were stopped there."""

    def __init__(self, config: dict[str, Any]) -> None:
        self._config, self.given = config, ray.get(config["request"])
        allow_imports_from(self.given.request.plug_ins.unpacked())
        self._judge: Judge = pickle.loads(self.given.pickled_judge)
        self._started = self._saved = time.time()
        resumed = _resumed()
        self._fit_state: dict[str, Any] = resumed.get("fit", {})
        self._groups: list[dict[str, Any]] = resumed.get("groups", [])
        self._facts: dict[str, Any] = resumed.get("facts", {"cells": {}})

    def report(self, state: str, checkpoint: Any = None, **ours: Any) -> None:
        trial = Trial(
            **{name: self._config[name] for name in ("number", "params", "sampler")},
            **self._facts,
            **self._judge.standing(self._groups),
            state=state,
            error=ours.pop("error", ""),
            node=self.given.request.node,
            started=self._started,
            seconds=time.time() - self._started,
        )
        result = {GROUPS: len(trial.scores), SCORE: trial.score or 0, "done": state != "pruned"}
        ours = {"trial": trial.model_dump_json(), "lasting": True} | ours
        tune.report(result | ours, checkpoint=checkpoint)

    def _on_check(self, point: Point, state: GetState | None) -> None:
        least = self.given.checkpoint_seconds
        if state is None or least is None or time.time() - self._saved < least:
            return
        with tempfile.TemporaryDirectory() as folder:
            whole = {"fit": state(), "groups": self._groups, "facts": self._facts}
            torch.save(whole, content := io.BytesIO())  # which would disguise a full disk
            Path(folder, STATE).write_bytes(content.getbuffer())
            self.report("pruned", tune.Checkpoint.from_directory(folder))
        self._saved = time.time()

    def _validate(self, task: Task, data: WindowedData, files: Files) -> None:
        assert isinstance(task.work, Cell)
        judge, group = self._judge, len(self._groups)
        evidence, context = read_evidence(files[EVIDENCE])
        labelled = task.work.fit.allowed(data).data  # with only the labels that its condition left
        validating = judge.inner[group].sides(evidence)[0]
        self._groups.append(judge.outcomes(group, labelled, validating, context))
        facts = CellFacts.model_validate_json(files[FACTS])
        self._facts["cells"][task.key] = facts.fit_seconds + facts.predict_seconds
        self._facts["weights"] = facts.weights
        self._facts["latency"] = facts.predict_seconds * self.given.step / facts.test_samples

    def run(self, tasks: list[Task]) -> None:
        request, data = self.given.request, ray.get(self.given.data)
        for task in tasks[len(self._groups) :]:
            observer, self._fit_state = Observer(self._on_check, self._fit_state), {}
            computed = {}
            if (files := self.given.stored.get(task.key)) is None:
                files = computed[task.key] = task.run(data, request.stored, request.node, observer)
            self._validate(task, data, files)
            state = "finished" if task is tasks[-1] else "pruned"
            self.report(state, **{CELLS: pickle.dumps(computed)})


def run_trial(config: dict[str, Any]) -> None:
    if PLACEHOLDER in config:
        keep_worker(lambda: tune.report({SCORE: 0}))
        return
    logging.getLogger("ray.train").setLevel(logging.WARNING)  # it announces each checkpoint
    trial = _RunningTrial(config)
    try:
        with trial.given.request.opened() as tasks:
            trial.run(tasks)
    except Exception as error:
        trial.report("failed", lasting=is_from_settings(error), error=failure_of(error))
