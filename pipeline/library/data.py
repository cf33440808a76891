"""Datasets in memory: from arrays, by name, or from files."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline.code_graph import allow_imports_from
from pipeline.config import as_arguments, parse
from pipeline.datasets.base import Channel
from pipeline.datasets.catalog import DATASETS, OWN_DATA
from pipeline.datasets.fetch import fetch
from pipeline.datasets.memory import Data, read_dataset
from pipeline.errors import HarError, unknown
from pipeline.progress import notice


def dataset(
    signals: Sequence[Any],
    labels: Sequence[Any],
    subjects: Sequence[Any],
    *,
    rate_hz: float,
    channels: Sequence[str | Channel],
    null_class: str | None = None,
    name: str = "arrays",
) -> Data:
    """A dataset from three lists, each with an entry for each recording.

    A signal is (samples, channels), evenly sampled and with no gap. Its labels are names or
    numbers: one for each sample, or one for them all. None, NaN, "" and -1 leave a sample
    unlabelled. A channel's name gives its kind of sensor, unless you pass a `Channel`.

    >>> data = api.dataset(
    ...     signals, labels, subjects, rate_hz=50, channels=["acc_x", "acc_y", "acc_z"]
    ... )
    """
    from pipeline.datasets.arrays import Arrays

    if not 0 < rate_hz < float("inf"):
        raise HarError(f"rate_hz: expected a number above 0, not {rate_hz!r}.")
    facts = {"title": name, "rate_hz": rate_hz, "null_class": null_class}
    return read_dataset(name, Arrays.of(signals, labels, subjects, channels, **facts), Path(name))


@as_arguments()
def load_dataset(source: str | Path, **options: Any) -> Data:
    """A built-in dataset by its name, or your own files by their path. `options` are `ingest`'s.

    Downloads are kept in the user's cache folder. The reader's warnings are printed, and all that
    it dropped, repaired or assumed is in the result's `findings`.

    >>> data = api.load_dataset("watch")
    >>> data = api.load_dataset("recordings", null_class="Null")
    """
    import pooch

    if isinstance(source, str) and source in DATASETS.paths:
        name, reader = source, parse(DATASETS.load(source), options)
    elif (path := Path(source).expanduser()).exists():
        allow_imports_from(Path())
        kind = DATASETS.load(options.pop("reader", OWN_DATA), "reader")
        options = {key: str(v) if isinstance(v, Path) else v for key, v in options.items()}
        name, reader = path.resolve().stem, parse(kind, {"path": str(path), **options})
    else:
        problem = unknown("dataset", source, DATASETS.paths)
        raise HarError(f"There is no file or folder {source}, and it is an {problem}")
    with tempfile.TemporaryDirectory() as scratch:
        fetch(reader.source, raw := Path(scratch, "raw"), pooch.os_cache("har-pipeline"))
        data = read_dataset(name, reader, raw)
    for finding in (finding for finding in data.findings if finding.warning):
        notice(f"{name}: {finding}")
    return data
