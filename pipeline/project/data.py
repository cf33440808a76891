"""A dataset's windows, for commands that may run before `dvc repro` has."""

import tempfile
from pathlib import Path

from pipeline.config import under
from pipeline.datasets.fetch import RECEIPT, fetch, read_caveats
from pipeline.datasets.ingest import ingest
from pipeline.datasets.store import read_manifest, read_recordings
from pipeline.project.params import Params
from pipeline.windows.data import WindowedData
from pipeline.windows.shards import read_shards, write_shards


def windowed_each(params: Params, dataset: str, windows: list[str]) -> dict[str, WindowedData]:
    """Made afresh, as what DVC holds may be older than the files or than params.yaml."""
    reader, layout, found = params.dataset(dataset), params.layout, {}
    with tempfile.TemporaryDirectory() as scratch:
        raw, recordings = Path(scratch, "raw"), Path(scratch, dataset)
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
            write_shards(Path(scratch, "shards"), manifest, read_recordings(recordings), windowing)
            found[name] = read_shards(Path(scratch, "shards"))
    return found


def windowed(params: Params, dataset: str, window: str) -> WindowedData:
    return windowed_each(params, dataset, [window])[window]
