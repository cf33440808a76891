"""Finished fits and cells: each a folder named by its key, and a zip in the shared store."""

import hashlib
import io
import json
import re
import shutil
import zipfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, read_versioned_json
from pipeline.common.progress import notice
from pipeline.datasets.base import Record
from pipeline.decoders.base import Context, Evidence
from pipeline.experiments.shared import SharedStore
from pipeline.training.settings import kept_score

FORMAT_VERSION = 2
VERSION_1 = b'{"format_version": 1,'  # had no checksums
FACTS, EVIDENCE, MODEL = "cell.json", "evidence.npz", "model"
VALIDATION = "validation.npz"  # evidence too, in a cell that is `validated`
FIT_VERSION, FIT_FACTS = 1, "fit.json"
MODEL_FACTS, CHECKSUMS = "model.json", "sha256.json"
KINDS = ("cells", "fits", "trials")  # the store's folders
OWN_FILE = re.compile(r"(model/)?\w+\.(json|npz|skops)")


class CellFacts(Record):
    settings: dict[str, Any]
    chosen: int = 0  # the entry of its method's `choose` list
    curve: list[dict[str, float]]
    pretraining: list[dict[str, float]] = []  # its curve, if the model has any
    weights: int | None
    train_accuracy: float
    started: float
    fit_seconds: float
    unit_seconds: dict[str, float]  # to label each subject or repetition
    test_samples: int
    device: str
    precision: str
    node: str  # where it ran, with any GPUs that it held

    @property
    def predict_seconds(self) -> float:
        return sum(self.unit_seconds.values())

    @property
    def validation_macro_f(self) -> float:
        return kept_score(self.curve, self.settings.get("training", {}).get("keep", "best"))


def evidence_bytes(evidence: list[Evidence], context: Context) -> bytes:
    arrays: dict[str, Any] = {
        "counts": [len(span.starts) for span in evidence],
        "starts": np.concatenate([span.starts for span in evidence]),
        "length": evidence[0].length,
        "probabilities": np.concatenate([span.probabilities for span in evidence]),
        "rate_hz": context.rate_hz,
        **context.arrays(),
    }
    np.savez_compressed(buffer := io.BytesIO(), allow_pickle=False, **arrays)
    return buffer.getvalue()


def read_evidence(content: bytes) -> tuple[list[Evidence], Context]:
    with np.load(io.BytesIO(content)) as stored:
        arrays = dict(stored)
    cuts = np.cumsum(arrays["counts"])[:-1]
    spans = zip(*(np.split(arrays[k], cuts) for k in ("starts", "probabilities")), strict=True)
    evidence = [Evidence(starts, int(arrays["length"]), rows) for starts, rows in spans]
    return evidence, Context.from_arrays(float(arrays["rate_hz"]), arrays)


def _checksums(key: str, files: Mapping[str, bytes]) -> bytes:
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return json.dumps({"key": key, "sha256": sums}, sort_keys=True).encode()


def _is_whole(key: str, files: Mapping[str, bytes]) -> bool:
    content = {name: data for name, data in files.items() if name != CHECKSUMS}
    safe = all(OWN_FILE.fullmatch(name) for name in content)
    return safe and bool(content) and files.get(CHECKSUMS) == _checksums(key, content)


def _method_in(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())["method"]
    except (ValueError, KeyError, TypeError):
        return None


def _zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _unzipped(packed: bytes) -> dict[str, bytes]:
    """Nothing if it is damaged. Ours are never compressed, so none unpacks beyond its size."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            plain = (i for i in archive.infolist() if i.compress_type == zipfile.ZIP_STORED)
            return {item.filename: archive.read(item) for item in plain}
    except (zipfile.BadZipFile, EOFError, ValueError, RuntimeError):
        return {}


@dataclass(frozen=True)
class Entries:
    """The store's fits or, as a `CellStore`, its cells."""

    kind: ClassVar[str] = "fits"

    root: Path
    shared: SharedStore = field(default_factory=SharedStore)
    _checked: set[str] = field(default_factory=set, compare=False)
    _offered: set[str] = field(default_factory=set, compare=False)

    def __contains__(self, key: str) -> bool:
        """A damaged entry is removed, so that it is fetched or computed again."""
        if key not in self._checked and (self.root / key).is_dir():
            files = self.files(key)
            unsummed = CHECKSUMS not in files and files.get(FACTS, b"").startswith(VERSION_1)
            if unsummed or _is_whole(key, files):
                self._checked.add(key)
            else:
                self._discard(key)
        return key in self._checked

    def _discard(self, key: str) -> None:
        notice(f"{self.root / key} is damaged, and will be replaced.")
        shutil.rmtree(self.root / key, ignore_errors=True)
        self._checked.discard(key)

    def _shared_name(self, key: str) -> str:
        return f"{self.kind}/{key}.zip"

    def has_anywhere(self, key: str) -> bool:
        return key in self or self._shared_name(key) in self.shared.sizes(self.kind)

    def files(self, key: str) -> dict[str, bytes]:
        folder = self.root / key
        names = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
        return {name: (folder / name).read_bytes() for name in filter(OWN_FILE.fullmatch, names)}

    def _keep(self, key: str, files: Mapping[str, bytes]) -> None:
        """Store an entry. If writers race, the first wins, so none changes under a reader."""
        if key not in self:
            with atomic_folder(self.root / key, replace=False) as scratch:
                for name, content in files.items():
                    (scratch / name).parent.mkdir(exist_ok=True)
                    (scratch / name).write_bytes(content)
            self._checked.add(key)

    def _share(self, key: str) -> None:
        if key not in self._offered:
            self._offered.add(key)
            self.shared.write_soon(self._shared_name(key), lambda: _zipped(self.files(key)))

    def put(self, key: str, files: Mapping[str, bytes]) -> None:
        self._keep(key, {**files, CHECKSUMS: _checksums(key, files)})
        self._share(key)

    def offer(self, keys: Iterable[str]) -> None:
        """Give the shared store those that are here, and that it lacks."""
        if self.shared.address:
            for key in keys:
                if self._shared_name(key) not in self.shared.sizes(self.kind) and key in self:
                    self._share(key)

    def exchange(self, keys: Collection[str]) -> None:
        """Offer those that are here, and take the others from the shared store."""
        self.offer(keys)
        theirs = self.shared.sizes(self.kind)
        wanted = {self._shared_name(key): key for key in keys if key not in self}

        def take(name: str, packed: bytes) -> None:
            if _is_whole(wanted[name], files := _unzipped(packed)):
                self._keep(wanted[name], files)
            else:
                notice(f"{name} in {self.shared.address} is damaged, and will be computed again.")

        self.shared.read_each((name for name in wanted if name in theirs), take)


class CellStore(Entries):
    kind = "cells"

    def holds(self, key: str, method: dict[str, Any]) -> bool:
        """Opening a model imports what it names, so a cell with another is removed."""
        path = self.model(key) / MODEL_FACTS
        if key in self and path.is_file() and _method_in(path) != method:
            self._discard(key)
        return key in self

    def model(self, key: str) -> Path:
        return self.root / key / MODEL

    def _cure(self, key: str) -> str:
        return f"Delete {self.root / key} and run again to recompute it."

    def facts(self, key: str) -> CellFacts:
        document = read_versioned_json(self.root / key / FACTS, FORMAT_VERSION, self._cure(key))
        return CellFacts.model_validate(document)

    def evidence(self, key: str, side: str = EVIDENCE) -> tuple[list[Evidence], Context]:
        """The evidence for each span of a side, and what decoders may know of the training data."""
        path = self.root / key / side
        try:
            return read_evidence(path.read_bytes())
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise HarError(f"{path} is damaged ({error}). {self._cure(key)}") from None


class Store:
    """All that has been computed, in one folder, and the place where a team shares it."""

    def __init__(self, root: Path, shared: SharedStore | None = None) -> None:
        self.shared = shared or SharedStore()
        self.cells = CellStore(root / "cells", self.shared)
        self.fits = Entries(root / "fits", self.shared)
        self.trials = root / "trials"
