"""Datasets in memory: from arrays, by name, or from files."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.common.arguments import checks_types
from pipeline.common.code_graph import allow_imports_from
from pipeline.common.config import SettingError, as_arguments, check_rate, parse
from pipeline.common.errors import HarError, unknown
from pipeline.common.progress import notice
from pipeline.datasets.base import Channel
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.combined import Combined
from pipeline.datasets.fetch import fetch_dataset
from pipeline.datasets.mapped import Mapped, with_changes
from pipeline.datasets.memory import Data, read_dataset
from pipeline.library.built_in import read_built_in
from pipeline.reading import OWN_DATA


@as_arguments()
@checks_types
def dataset(
    signals: Sequence[Any] | Mapping[Any, Any],
    labels: Sequence[Any] | Mapping[Any, Any] | None,
    subjects: Sequence[Any] | Mapping[Any, Any],
    *,
    rate_hz: float,
    channels: Sequence[str | Channel],
    null_class: str | int | None = None,
    name: str = "arrays",
    people: Any = None,
    **changes: Any,
) -> Data:
    """A dataset from three lists or dictionaries, each with an entry for each recording.

    A signal is (samples, channels), evenly sampled and with no gap. A frame's columns are taken by
    name. Its labels are names or numbers: one for each sample, or one for them all. None, NaN, "",
    -1 and a mask leave a sample unlabelled. A channel's name gives its kind of sensor and any unit,
    as in "acc_x (g)", unless you pass a `Channel`. `changes` are as in `combine`.
    `people` is a frame of facts about them, indexed by subject, for `results.subgroups`.
    With `labels=None`, the dataset serves only for `pretrain_on`.

    Windows that are already cut are recordings too, and are never joined: pass an array of
    (windows, samples, channels) or (windows, channels, samples).

    >>> data = api.dataset(
    ...     signals, labels, subjects, rate_hz=50, channels=["acc_x", "acc_y", "acc_z"]
    ... )
    """
    from pipeline.datasets.arrays import Arrays

    try:
        check_rate(rate_hz)
    except ValueError as error:
        raise HarError(f"rate_hz: {error}") from None
    facts = {"title": name, "null_class": None if null_class is None else str(null_class)}
    reader = Arrays.of(signals, labels, subjects, channels, rate_hz, **facts)
    mapped = parse(Mapped, changes | {"reader": reader, "people": people})
    return _warned(read_dataset(name, mapped, Path(name)))


@as_arguments()
@checks_types
def load_dataset(source: str | Path, **options: Any) -> Data:
    """A built-in dataset by its name, or your own files by their path. `options` are `ingest`'s.

    A built-in dataset's downloads and recordings are kept in the user's cache folder. The reader's
    warnings are printed, and all that it dropped, repaired or assumed is in `findings`.

    >>> data = api.load_dataset("watch")
    >>> data = api.load_dataset("recordings", null_class="Null")
    """
    import pooch

    cache = pooch.os_cache("har-pipeline")
    if isinstance(source, str) and source in DATASETS.paths:
        return _warned(read_built_in(source, with_changes(DATASETS.load(source), options), cache))
    if not (path := Path(source).expanduser()).exists():
        problem = unknown("dataset", source, DATASETS.paths)
        raise HarError(f"There is no file or folder {source}, and it is an {problem}")
    allow_imports_from(Path())
    kind = DATASETS.load(options.pop("reader", OWN_DATA), "reader")
    options = {key: str(v) if isinstance(v, Path) else v for key, v in options.items()}
    reader = with_changes(kind, {"path": str(path), **options})
    with tempfile.TemporaryDirectory() as scratch:
        fetch_dataset(reader, raw := Path(scratch, "raw"), cache)
        return _warned(read_dataset(path.resolve().stem, reader, raw))


def _warned(data: Data) -> Data:
    for finding in (finding for finding in data.findings if finding.warning):
        notice(f"{data.manifest.name}: {finding}")
    return data


@as_arguments()
@checks_types
def combine(datasets: Mapping[str, Data], *, name: str = "combined", **changes: Any) -> Data:
    """Several datasets as one, for `unseen_dataset` or to train on them all.

    Each is brought to the first's channels and units, and to the lowest rate. Classes match by
    name. `changes` are `classes`, `channels`, `units`, `rate_hz` and `remove_gravity_hz`, for the
    whole. The other two ways to make a dataset take them too, and `file_units`.

    >>> facts = {"rate_hz": 50, "channels": ["acc_x", "acc_y", "acc_z"]}
    >>> lab = api.dataset(signals[:2], labels[:2], subjects[:2], **facts, file_units={"acc": "g"})
    >>> home = api.dataset(signals[2:], labels[2:], subjects[2:], **facts, file_units={"acc": "g"})
    >>> both = api.combine({"lab": lab, "home": home}, rate_hz=25)
    """
    from pipeline.datasets.arrays import Arrays

    if not isinstance(datasets, Mapping) or not all(isinstance(d, Data) for d in datasets.values()):
        raise SettingError("datasets", 'expected names with datasets, as in {"lab": data}.')
    parts = {
        part: Arrays(description=data.description, recordings=list(data.recordings()))
        for part, data in datasets.items()
    }
    data = read_dataset(name, with_changes(Combined, changes | {"combine": parts}), Path(name))
    caveats = tuple(
        f"{k}: {text}" for k, part in datasets.items() for text in part.manifest.caveats
    )
    people = data.manifest.people or {
        f"{k}:{subject}": facts
        for k, part in datasets.items()
        for subject, facts in part.manifest.people.items()
    }
    manifest = data.manifest.model_copy(update={"caveats": caveats, "people": people})
    return _warned(replace(data, manifest=manifest))
