"""A dataset's windows: from DVC's outputs, or from its files where those are absent or stale."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pipeline.common.config import SettingError, under
from pipeline.datasets.combined import sources_of
from pipeline.datasets.fetch import RECEIPT, fetch_dataset
from pipeline.datasets.memory import Data, read_dataset, read_stored
from pipeline.experiments.tasks import LazyData
from pipeline.project.ingesting import read_ahead
from pipeline.project.params import Params
from pipeline.project.stamps import ingest_digest
from pipeline.windows.data import WindowedData, cut_into_windows
from pipeline.windows.losses import refuse_losses
from pipeline.windows.shards import INDEX, read_index, read_losses, read_shards


class Shards:
    """Windows that cover the same recordings share one signal, so that a node gets it once."""

    def __init__(self, params: Params) -> None:
        self._layout = params.layout
        self._opened: dict[Path, LazyData] = {}

    def open(self, dataset: str, window: str) -> LazyData:
        asked = self._layout.windows(dataset).absolute() / window
        manifest, windowing, _ = read_index(asked)
        with under("window", window):
            refuse_losses(read_losses(asked), windowing.length)
        lengths = np.array([entry.samples for entry in manifest.recordings])
        sizes = {}
        for folder in sorted(path.parent for path in asked.parent.glob(f"[!.]*/{INDEX}")):
            other, theirs, count = read_index(folder)
            covered = (lengths >= theirs.length) == (lengths >= windowing.length)
            if other == manifest and covered.all():
                sizes[folder] = count * theirs.length
        quickest = min(sizes, key=sizes.__getitem__, default=asked)
        if quickest not in self._opened:
            self._opened[quickest] = LazyData.of(partial(read_shards, quickest))
        data = self._opened[quickest]
        return replace(data, outline=data.outline.rewindowed(windowing))


def read_afresh(params: Params, dataset: str) -> Data:
    """From the dataset's files, leaving DVC's outputs as they are."""
    reader, layout = params.dataset(dataset), params.layout
    raw, places = layout.raw(dataset), sources_of(reader)
    with tempfile.TemporaryDirectory() as scratch, under("ingest", dataset):
        if not (places and all((raw / place / RECEIPT).is_file() for place in places)):
            fetch_dataset(reader, raw := Path(scratch, "raw"), layout.downloads)
        with read_ahead(reader, layout.kept / "ingest" / dataset, params.compute):
            return read_dataset(dataset, reader, raw)


def read_current(params: Params, dataset: str) -> Data:
    """The stored recordings, unless the files, settings or code have changed since `ingest`."""
    note = params.layout.ingested_from(dataset)
    if note.is_file() and note.read_text(errors="replace") == ingest_digest(params, dataset):
        return read_stored(params.layout.recordings(dataset))
    return read_afresh(params, dataset)


def windowed_each(params: Params, dataset: str, windows: list[str]) -> dict[str, WindowedData]:
    data, found = read_current(params, dataset), {}
    for name in dict.fromkeys(windows):
        settings = params.window(name, dataset)
        with under("window", name):
            windowing = settings.at(data.description.rate_hz)
            if windowing.length > (longest := max(e.samples for e in data.manifest.recordings)):
                raise SettingError(
                    "length",
                    f"{windowing.length:,} samples is longer than every recording of {dataset}. "
                    f"The longest has {longest:,}.",
                )
            found[name] = cut_into_windows(data, windowing)
    return found


def windowed(params: Params, dataset: str, window: str) -> WindowedData:
    return windowed_each(params, dataset, [window])[window]
