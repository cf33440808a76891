"""A trial as a job of the queue."""

import io
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch

from pipeline.experiments.distributed.halving import Halving
from pipeline.experiments.jobs import Job, Piece, Post, Source, blames_the_machine, cause_of
from pipeline.experiments.sweeps.results import OBJECTIVE, Trial
from pipeline.experiments.sweeps.search import Proposal
from pipeline.experiments.sweeps.sweep import Sweep, run_trial
from pipeline.protocols.base import Fold
from pipeline.training.loop import Observer, Point


class _Pruned(Exception):
    pass


@dataclass(frozen=True)
class Brief:
    sweep: Sweep
    fold: Fold
    checkpoint_seconds: float


def _run(brief: Brief, proposal: Proposal, checkpoint: bytes, post: Post) -> None:
    """Sends checkpoints, as bytes, and then the ended trial."""
    sweep, started = brief.sweep, time.time()
    saved, resumed = started, torch.load(io.BytesIO(checkpoint), "cpu") if checkpoint else {}
    checks = sweep.method({}).training.checks
    judge = Halving(sweep.settings, checks, proposal.rivals) if proposal.rivals else None
    curve: list[Point] = []

    def stops_at(point: Point) -> bool:
        curve.append(point)
        return judge is not None and judge.stops([each[OBJECTIVE] for each in curve])

    def on_check(point: Point, state: Callable[[], dict[str, Any]]) -> None:
        nonlocal saved
        if stops_at(point):
            raise _Pruned
        if time.time() - saved >= brief.checkpoint_seconds:
            torch.save(state(), buffer := io.BytesIO())
            post.send(buffer.getvalue())
            saved = time.time()

    for point in resumed.get("curve", ()):
        stops_at(point)
    facts: dict[str, Any]
    try:
        costs = run_trial(
            sweep, proposal.params, brief.fold, post.data, Observer(on_check, resumed)
        )
        facts = {"state": "finished", **costs}
    except _Pruned:
        facts = {"state": "pruned"}
    except Exception as error:
        if blames_the_machine(error):
            raise
        facts = {"state": "failed", "error": cause_of(error)}
    facts |= {"curve": curve, "node": post.node, "started": started}
    facts |= {"seconds": time.time() - started}
    post.send(Trial(number=proposal.number, params=proposal.params, **facts))


class TrialJob(Job):
    """`on_end` is also told whether the outcome is the settings' own, and so may be stored."""

    urgent = True

    def __init__(
        self,
        brief: Brief,
        proposal: Proposal,
        source: Source,
        piece: Piece,
        on_end: Callable[[Trial, bool], None],
    ) -> None:
        super().__init__(source, brief.sweep.method({}).model.has_network, [piece])
        self._brief, self._proposal, self._on_end = brief, proposal, on_end
        self._checkpoint = b""

    def work(self) -> Callable[[Post], None]:
        return partial(_run, self._brief, self._proposal, self._checkpoint)

    def hear(self, message: bytes | Trial) -> None:
        if isinstance(message, bytes):
            self._checkpoint = message
        else:
            self.pieces.clear()
            self._on_end(message, True)

    def give_up(self, reason: str) -> None:
        self.pieces.clear()
        number, params, _ = self._proposal
        lost = Trial(
            number=number, params=params, state="failed", error=reason, started=time.time()
        )
        self._on_end(lost, False)
