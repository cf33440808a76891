"""The datasets that `pretrain_on` names, as one signal in a study's rate, units and channels."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.common.scratch import Spool
from pipeline.datasets.base import UNLABELLED, Description, Findings
from pipeline.datasets.combined import brought_to
from pipeline.datasets.marks import marks_of
from pipeline.datasets.memory import Data
from pipeline.datasets.store import Manifest, RecordingEntry
from pipeline.windows.data import WindowedData
from pipeline.windows.windowing import Windowing

KEY = "pretrain_on"


@dataclass(frozen=True)
class Converted:
    fingerprint: str
    manifest: Manifest | None = None  # these two are left out for a worker that does not pretrain
    signal: np.ndarray | None = None
    sources: tuple[Manifest, ...] = ()


_converted: WeakValueDictionary[tuple[object, ...], Converted] = WeakValueDictionary()


def _convert(sources: Sequence[Data], target: Description) -> Converted:
    from pipeline.datasets.arrays import Arrays

    signal, entries, content = Spool(np.float32), [], hashlib.sha256()
    for data in sources:
        name, given = data.manifest.name, list(data.recordings())
        reader = Arrays(description=data.description, recordings=given)
        pieces = brought_to(target, name, reader, KEY).read(Path(), Findings())
        for before, piece in zip(given, pieces, strict=True):
            signal.append(values := np.ascontiguousarray(piece.signal, np.float32))
            content.update(values.data)
            content.update(repr((piece.subject, values.shape)).encode())
            marks = (*before.marks, *marks_of(before.signal), *marks_of(values))
            entry = RecordingEntry(
                name=f"{name}:{piece.name}",
                subject=f"{name}:{piece.subject}",
                samples=len(values),
                marks=tuple(dict.fromkeys(marks)),
            )
            entries.append(entry)
    content.update(target.model_dump_json(include={"rate_hz", "channels", "classes"}).encode())
    fingerprint = content.hexdigest()[:32]
    manifest = Manifest(
        name=KEY, description=target, recordings=tuple(entries), fingerprint=fingerprint
    )
    return Converted(fingerprint, manifest, signal.array(), tuple(d.manifest for d in sources))


@dataclass(frozen=True)
class Corpus:
    """Nothing is read until it is needed, which it never is for a saved model."""

    names: tuple[str, ...]
    study: Description
    target: Description  # the study's data, as its method's condition leaves it
    load: Callable[[], Converted] = field(compare=False, repr=False)

    @classmethod
    def of(
        cls,
        sources: Sequence[Data | str],
        study: Description,
        target: Description,
        find: Callable[[str], Callable[[], Data]] | None,
    ) -> "Corpus":
        """`find` checks a dataset's name, and gives a function that reads it."""
        readers = {name: find(name) for name in sources if find and isinstance(name, str)}

        def read(source: Data | str) -> Data:
            if isinstance(source, Data):
                return source
            if source not in readers:
                raise SettingError(KEY, f"expected a dataset, as in api.load_dataset({source!r}).")
            return readers[source]()

        @cache
        def load() -> Converted:
            datasets = tuple(map(read, sources))
            if (found := _converted.get((datasets, target))) is None:  # methods and trials share it
                found = _converted[datasets, target] = _convert(datasets, target)
            return found

        names = (each if isinstance(each, str) else each.manifest.name for each in sources)
        return cls(tuple(names), study, target, load)

    def for_worker(self, with_signal: bool) -> "Corpus":
        found = self.load() if with_signal else Converted(self.load().fingerprint)
        return replace(self, load=partial(replace, found))

    def windowed(self, windowing: Windowing) -> WindowedData:
        manifest, signal = (found := self.load()).manifest, found.signal
        assert manifest is not None
        assert signal is not None
        if all(entry.samples < windowing.length for entry in manifest.recordings):
            raise HarError(
                f"`{KEY}`: no recording of {', '.join(self.names)} holds a window of "
                f"{windowing.length / self.target.rate_hz:g} s. Shorten it."
            )
        labels = np.broadcast_to(np.int16(UNLABELLED), len(signal))
        uncut = WindowedData(manifest, Windowing(0, 0), signal, labels, np.empty(0, int))
        return uncut.rewindowed(windowing)
