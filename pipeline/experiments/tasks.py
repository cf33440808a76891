"""Fits and cells as tasks, and what an engine must do to run them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from pipeline.common.errors import HarError
from pipeline.common.scratch import file_of
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.fits import Fit, run_fit
from pipeline.experiments.plan import PlannedCell
from pipeline.experiments.store import Entries, Store
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.trials import Trial
from pipeline.nn.turns import MOST_SIDE_BY_SIDE
from pipeline.training.batches import MOST_ON_DEVICE
from pipeline.training.fit import hardware_for
from pipeline.training.fitted_on import recording_marks
from pipeline.training.loop import Observer
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData


class Changed(HarError):
    """What a task was given is not what its key was made from."""


@dataclass(frozen=True)
class LazyData:
    """A dataset whose signal is in memory only while something needs it. Equal, if `read` is."""

    read: Callable[[], WindowedData]
    # All but the signal's values, which planning and scoring never read.
    outline: WindowedData = field(compare=False)

    @classmethod
    def of(cls, read: Callable[[], WindowedData]) -> "LazyData":
        if file_of((data := read()).signal):  # which takes no memory, and is slow to make again
            read = partial(replace, data)
        blank = np.broadcast_to(np.float32(0), data.signal.shape)
        return cls(read, replace(data, signal=blank, marks=recording_marks(data)))

    def load(self) -> WindowedData:
        if (data := self.read()).manifest != self.outline.manifest:
            name = self.outline.manifest.name
            raise Changed(f"the data of {name} changed after this run began. Run again.")
        return replace(self.outline, signal=data.signal, labels=data.labels)


@dataclass(frozen=True)
class Task:
    key: str
    work: Cell | Fit
    needs: tuple[str, ...] = ()  # the keys of the stored fits that it is given
    keep_model: bool = True
    name: str = ""  # its method's, in its study

    @property
    def title(self) -> str:
        fold = f", fold {self.work.fold.name}" if isinstance(self.work, Cell) else ""
        return f"{self.name or self.work.method.model_name}{fold}"

    def __getstate__(self) -> dict[str, Any]:
        """The signal in `pretrain_on` is sent only to a worker that has to pretrain."""
        if (corpus := (method := self.work.method).pretrain_on) is None:
            return vars(self)
        fit = self.work.fit if isinstance(self.work, Cell) else self.work
        to_fit = {each.corpus_key for each in (*fit.ancestors(), fit)} - {"", *self.needs}
        method = replace(method, pretrain_on=corpus.for_worker(with_signal=bool(to_fit)))
        return vars(self) | {"work": replace(self.work, method=method)}

    def at_once(self, data: WindowedData) -> int:
        """How many like it one process may run side by side. Each puts the signal on the GPU."""
        if (
            self.work.method.model.replays()
            and not self.work.method.own_features
            and hardware_for(self.work.method).device.type == "cuda"
        ):
            return min(MOST_SIDE_BY_SIDE, max(1, MOST_ON_DEVICE // data.signal.nbytes))
        return 1

    def entries(self, store: Store) -> Entries:
        """Where its result belongs."""
        return store.cells if isinstance(self.work, Cell) else store.fits

    def check(self, data: WindowedData) -> None:
        """The key is made again from what is in hand, so that nothing is stored under another's."""
        if self.work.key(data) != self.key:
            raise Changed(
                "its worker has other data, code or library versions than this run began with. "
                "If you changed any, run again in a new process; if not, give every node the same "
                "packages."
            )

    def run(
        self,
        data: WindowedData,
        stored: Mapping[str, Files],
        node: str = "",
        observer: Observer | None = None,
    ) -> Files:
        self.check(data)
        if isinstance(self.work, Fit):
            return run_fit(self.work, data, stored)
        return run_cell(self.work, data, stored, node, self.keep_model, observer)


class Engine(Protocol):
    store: Store

    def submit(self, tasks: Iterable[Task], data: LazyData) -> dict[str, Future[str]]:
        """See that each is stored. Its future then gives nothing, or else why it failed.

        Parents come before their children. A task that is already under way is not repeated.
        """

    def search(self, searches: Sequence[Search], data: LazyData) -> Iterator[tuple[Search, Trial]]:
        """Run the trials that have not ended, and add each to its search's `ended`.

        Yields those whose outcome is their settings' own, and no machine's fault.
        """


def cause_of(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [""]
    return lines[0] if isinstance(error, HarError) else f"{type(error).__name__}: {lines[0]}"


def fit_tasks(fits: Iterable[Fit], data: WindowedData, store: Store) -> list[Task]:
    """Tasks for the fits that neither this project nor a colleague has stored."""
    distinct = {fit.key(data): fit for fit in fits}
    store.fits.exchange(distinct)
    return [
        Task(key, fit, tuple(ancestor.key(data) for ancestor in fit.ancestors()))
        for key, fit in distinct.items()
        if key not in store.fits
    ]


def cell_tasks(cells: Iterable[PlannedCell], data: WindowedData, store: Store) -> list[Task]:
    """Tasks for the cells that are not stored, after those for the fits that they need."""
    distinct: dict[str, PlannedCell] = {}
    for planned in cells:
        if planned.keep_model or planned.key not in distinct:
            distinct[planned.key] = planned
    store.cells.exchange(distinct)
    tasks, fits = list[Task](), list[Fit]()
    for key, planned in distinct.items():
        needed = {fit.key(data): fit for fit in planned.cell.stored_fits()}
        saved = planned.cell.method.conditioned(data.manifest.description)[0]
        if store.cells.holds(key, saved.settings()):
            store.fits.offer(needed)
        else:
            fits += needed.values()
            tasks.append(Task(key, planned.cell, tuple(needed), planned.keep_model, planned.method))
    return fit_tasks(fits, data, store) + tasks


def compute_cells(cells: Sequence[PlannedCell], data: LazyData, engine: Engine) -> None:
    """See that each is stored."""
    futures = engine.submit(cell_tasks(cells, data.outline, engine.store), data)
    for planned in cells:
        if planned.key in futures and (failure := futures[planned.key].result()):
            raise HarError(f"{planned.title}: {failure}")
