"""A dataset's windows: from DVC's shards, or afresh for commands that may run before it has."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from pipeline.config import under
from pipeline.datasets.fetch import RECEIPT, fetch, read_caveats
from pipeline.datasets.ingest import ingest
from pipeline.datasets.store import read_manifest, read_recordings
from pipeline.experiments.jobs import Source
from pipeline.project.params import Params
from pipeline.windows.data import WindowedData
from pipeline.windows.shards import INDEX, read_index, read_shards, write_shards
from pipeline.windows.windowing import Windowing


class Shards:
    """Windows that cover the same recordings share one source, so that a node gets it once."""

    def __init__(self, params: Params) -> None:
        self._layout = params.layout
        self._sources: dict[Path, Source] = {}

    def open(self, dataset: str, window: str) -> tuple[Source, WindowedData]:
        """The source, and its outline under this window."""
        asked = self._layout.windows(dataset) / window
        manifest, windowing, _ = read_index(asked)
        lengths = np.array([entry.samples for entry in manifest.recordings])
        sizes = {}
        for folder in sorted(path.parent for path in asked.parent.glob(f"[!.]*/{INDEX}")):
            other, theirs, count = read_index(folder)
            covered = (lengths >= theirs.length) == (lengths >= windowing.length)
            if other == manifest and covered.all():
                sizes[folder] = count * theirs.length
        quickest = min(sizes, key=sizes.__getitem__)
        if quickest not in self._sources:
            self._sources[quickest] = Source.of(partial(read_shards, quickest))
        source = self._sources[quickest]
        return source, source.outline.rewindowed(windowing)


def windowed_each(params: Params, dataset: str, windows: list[str]) -> dict[str, WindowedData]:
    """Made afresh, as what DVC holds may be older than the files or than params.yaml."""
    reader, layout, found = params.dataset(dataset), params.layout, {}
    whole: dict[int, WindowedData] = {}  # by the number of recordings that hold a window
    with tempfile.TemporaryDirectory() as scratch:
        raw, recordings, shards = (Path(scratch, name) for name in ("raw", "recordings", "shards"))
        if reader.source and (layout.raw(dataset) / RECEIPT).is_file():
            raw = layout.raw(dataset)
        else:
            fetch(reader.source, raw, layout.downloads)
        ingest(dataset, reader, raw, recordings, read_caveats(raw))
        manifest = read_manifest(recordings)
        for name in dict.fromkeys(windows):
            settings = params.window(name, dataset)
            with under("window", name):
                windowing = settings.at(manifest.description.rate_hz)
            covered = sum(entry.samples >= windowing.length for entry in manifest.recordings)
            if covered not in whole:
                abutting = Windowing(windowing.length, windowing.length)
                write_shards(shards, manifest, read_recordings(recordings), abutting)
                whole[covered] = read_shards(shards)
            found[name] = whole[covered].rewindowed(windowing)
    return found


def windowed(params: Params, dataset: str, window: str) -> WindowedData:
    return windowed_each(params, dataset, [window])[window]
