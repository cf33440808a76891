"""What waits in the queue: jobs, the data that they need, and cells as one kind of job."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipeline.errors import HarError
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.study import PlannedCell
from pipeline.files import digest
from pipeline.training.hardware import is_out_of_gpu_memory
from pipeline.training.saving import Files
from pipeline.windows.data import WindowedData


@dataclass(frozen=True, eq=False)
class Source:
    """A dataset whose signal is in memory only while something needs it."""

    load: Callable[[], WindowedData]
    outline: WindowedData  # all but the signal's values, which planning and scoring never read

    @classmethod
    def of(cls, load: Callable[[], WindowedData]) -> "Source":
        data = load()
        return cls(load, replace(data, signal=np.broadcast_to(np.float32(0), data.signal.shape)))


class Piece(NamedTuple):
    """A cell or a trial, as the schedule sees it. Those of one kind cost alike, by size."""

    kind: str
    model: str
    size: float


def piece_of(cell: Cell, source: Source) -> Piece:
    """The size is the number of values that pass through the model, to be scaled by a timing."""
    data, size = source.outline, 0.0
    for method in cell.candidates:
        training = method.training
        windows = int(np.diff(cell.fold.train).sum()) / method.window.step
        windows = min(windows, training.max_windows or windows)
        if method.model.has_network:
            most = (training.max_steps or np.inf) * training.batch_size
            windows = min(training.epochs * windows, most)
        size += max(1, windows) * method.window.length * data.signal.shape[1]
    kind = digest([data.manifest.fingerprint, [method.settings() for method in cell.candidates]])
    return Piece(kind, cell.candidates[0].model_name, size)


@dataclass(frozen=True)
class Post:
    """What work is given on a worker."""

    data: WindowedData
    node: str
    send: Callable[[Any], None]  # to its job's `hear`


class Job:
    """The driver's side of some work. If the worker dies, `work` is asked for what remains."""

    urgent = False  # other work waits for it

    def __init__(self, source: Source, network: bool, pieces: list[Piece]) -> None:
        self.source, self.network, self.pieces = source, network, pieces
        self.least_gpus = 0.0  # grows each time that it runs out of GPU memory
        self.losses = 0

    def work(self) -> Callable[[Post], None]:
        raise NotImplementedError

    def hear(self, message: Any) -> None:
        raise NotImplementedError

    def give_up(self, reason: str) -> None:
        raise NotImplementedError


def cause_of(error: BaseException) -> str:
    lines = str(error).strip().splitlines() or [""]
    return lines[0] if isinstance(error, HarError) else f"{type(error).__name__}: {lines[0]}"


def blames_the_machine(error: BaseException) -> bool:
    """Such a failure says nothing of the settings, so the work is tried again."""
    return isinstance(error, OSError | MemoryError) or is_out_of_gpu_memory(error)


def _run_cells(cells: list[PlannedCell], post: Post) -> None:
    shared: dict[Any, Any] = {}
    for planned in cells:
        started = time.perf_counter()
        outcome: Files | str
        try:
            outcome = run_cell(planned.cell, post.data, shared, post.node, planned.keep_model)
        except Exception as error:
            if blames_the_machine(error):
                raise
            outcome = cause_of(error)
        post.send((outcome, time.perf_counter() - started))


class CellJob(Job):
    """Cells that may share work. `on_end` gets each one's files or failure, piece and seconds."""

    def __init__(
        self,
        cells: list[PlannedCell],
        source: Source,
        on_end: Callable[[str, Files | str, Piece, float | None], None],
    ) -> None:
        network = any(method.model.has_network for method in cells[0].cell.candidates)
        super().__init__(source, network, [piece_of(planned.cell, source) for planned in cells])
        self._cells, self._on_end = cells, on_end

    def work(self) -> Callable[[Post], None]:
        return partial(_run_cells, list(self._cells))

    def hear(self, message: tuple[Files | str, float | None]) -> None:
        outcome, seconds = message
        self._on_end(self._cells.pop(0).key, outcome, self.pieces.pop(0), seconds)

    def give_up(self, reason: str) -> None:
        """Only the cell in hand is to blame."""
        self.hear((reason, None))
