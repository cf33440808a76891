"""Reading a large folder's recordings side by side, and going on where a killed run ended."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline import __version__
from pipeline.common.errors import HarError
from pipeline.common.files import clear_leftovers, digest
from pipeline.common.progress import Progress
from pipeline.datasets.base import Dataset, Findings
from pipeline.datasets.combined import readers_in
from pipeline.engines import spreading
from pipeline.engines.settings import Compute
from pipeline.reading.dataset import OwnData


@dataclass(frozen=True)
class _Saver:
    data: OwnData
    folders: list[Path]

    def __call__(self, place: int) -> None:
        self.data.reading(Findings()).save(place, self.folders[place])


def _read_ahead(data: OwnData, root: Path, compute: Compute) -> None:
    sessions, labels = data.plan.sessions, [marks.found.state for marks in data.plan.marks]
    if len(sessions) < 2 or sum(session.size for session in sessions) < spreading.LEAST_BYTES:
        return
    shared: list[object] = [
        __version__,
        data.model_dump(mode="json"),
        labels,
        [session.name for session in sessions],
    ]
    shared.append([part.clock.rate_hz for session in sessions for part in session.parts])
    shared.append(data.subjects)  # a doubt about them is raised now, before any long reading
    folders = [root.absolute() / digest([digest(shared), session.state]) for session in sessions]
    save, left = (
        _Saver(data, folders),
        [n for n, folder in enumerate(folders) if not folder.is_dir()],
    )
    spreading.spread("Reading", save, left, sum(sessions[n].size for n in left), compute)
    left = [place for place in left if not folders[place].is_dir()]
    with Progress("Reading", len(left), "recordings") as progress:
        for place in left:
            with suppress(HarError):  # ingest meets it again, and names it
                save(place)
            progress.advance()
    data.take_from({place: folder for place, folder in enumerate(folders) if folder.is_dir()})


@contextmanager
def read_ahead(dataset: Dataset, root: Path, compute: Compute) -> Iterator[None]:
    """What is read waits under `root` until the block succeeds."""
    clear_leftovers(root)
    for _, reader in readers_in(dataset):
        if type(reader) is OwnData:
            _read_ahead(reader, root, compute)
    yield
    shutil.rmtree(root, ignore_errors=True)
