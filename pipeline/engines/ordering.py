"""How long tasks take, for the order in which Ray is given them and for the time that is left."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pipeline.common.files import digest
from pipeline.experiments.cell import Cell
from pipeline.experiments.tasks import LazyData, Task
from pipeline.experiments.tuning.search import Search


class Cost(NamedTuple):
    """Tasks of one kind take a time that follows their size."""

    kind: str
    model: str
    size: float


def cost_of(task: Task, data: LazyData) -> Cost:
    """The size is the number of values that pass through the model."""
    train = task.work.fold.train if isinstance(task.work, Cell) else task.work.train
    method, training = task.work.method, task.work.method.training
    windows = int(np.diff(train).sum()) / method.window.step
    windows = min(windows, training.max_windows or windows)
    if method.model.has_network:
        most = (training.max_steps or np.inf) * training.batch_size
        windows = min(training.epochs * windows, most)
    size = max(1, windows) * method.window.length * data.outline.signal.shape[1]
    model = f"{type(task.work).__name__} of {type(method.model).__name__}"
    return Cost(digest([data.outline.manifest.fingerprint, model, method.settings()]), model, size)


def cost_of_trial(search: Search, data: LazyData) -> Cost:
    cells = search.cells({})
    kind, model, size = cost_of(Task("", cells[0]), data)
    return Cost(f"trial {kind}", model, size * len(cells))


def cost_of_refit(search: Search, data: LazyData, trial: Cost) -> Cost:
    """Its winner is not known yet, so it is taken for a trial of the default's full size."""
    return trial._replace(size=cost_of(Task("", search.outer), data).size)


class Timings:
    """Seconds for a task, from others of its kind, or else of its model, or else of any."""

    def __init__(self) -> None:
        self._totals: dict[str, tuple[float, float]] = {}  # seconds and size
        self._left: dict[Cost, float] = defaultdict(float)
        self._begun: set[str] = set()
        self._spent = 0.0

    def seconds(self, cost: Cost) -> float:
        known = (self._totals.get(name) for name in (cost.kind, cost.model, ""))
        time, size = next(filter(None, known), (1, 1))
        return cost.size * time / size

    def priority(self, cost: Cost) -> tuple[bool, bool, float]:
        """One of each kind first, to learn its time. Then the longest, so that all end together."""
        return cost.kind not in self._begun, cost.kind not in self._totals, self.seconds(cost)

    def expect(self, cost: Cost, count: int = 1) -> None:
        self._left[cost._replace(size=1)] += count * cost.size

    def begin(self, cost: Cost) -> None:
        self._begun.add(cost.kind)

    def ended(self, cost: Cost, seconds: float | None) -> None:
        self.expect(cost, -1)
        if seconds is not None:
            self._spent += seconds
            for name in (cost.kind, cost.model, ""):
                time, size = self._totals.get(name, (0, 0))
                self._totals[name] = time + seconds, size + cost.size

    @property
    def share_done(self) -> float:
        """Zero until every kind that is left has been timed. A guess could be ten times out."""
        if any(size > 0.5 and unit.kind not in self._totals for unit, size in self._left.items()):
            return 0
        left = sum(self.seconds(unit) * size for unit, size in self._left.items())
        return self._spent / (self._spent + max(0, left)) if self._spent else 0
