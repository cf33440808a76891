"""Files that travel by content: those that a model's settings name, and a plug-in's source."""

import hashlib
import io
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pipeline.common.config import SettingError
from pipeline.common.files import atomic_folder, files_in


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="har-files")


@dataclass(frozen=True)
class Attachment:
    """A file or a folder, as it was when it was read."""

    archive: bytes = field(repr=False)  # a zip, with one entry at its top

    @classmethod
    def of(cls, files: Mapping[str, Path], name: str) -> "Attachment":
        """A folder called `name`, which holds each file at its relative path."""
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for relative, path in sorted(files.items()):  # undated, so that the digest is stable
                archive.writestr(
                    zipfile.ZipInfo(Path(name, relative).as_posix()), path.read_bytes()
                )
        return cls(buffer.getvalue())

    @classmethod
    def read(cls, path: Path) -> "Attachment":
        return cls.of(files_in(path), path.resolve().name)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.archive).hexdigest()[:32]

    def unpacked(self) -> Path:
        """A copy that lasts as long as this process."""
        folder = Path(_scratch().name, self.digest)
        if not folder.exists():
            with atomic_folder(folder, replace=False) as scratch:
                zipfile.ZipFile(io.BytesIO(self.archive)).extractall(scratch)
        return next(folder.iterdir(), folder)


class FileReader:
    """Finds and reads the paths in settings. Each is read once, so a run sees one version of it."""

    def __init__(
        self,
        locate: Callable[[Path], Path] = Path.expanduser,
        dataset: Callable[[str], Any] | None = None,  # from a name to a function that reads it
    ) -> None:
        self._locate, self.dataset = locate, dataset and cache(dataset)
        self._read: dict[Path, tuple[Path, Attachment]] = {}

    def __call__(self, written: Path, key: str) -> tuple[Path, Attachment | None]:
        if written not in self._read:
            if not (path := self._locate(written)).exists():
                raise SettingError(key, f"there is no file or folder {written}. Correct the path.")
            self._read[written] = path.absolute(), Attachment.read(path)
        return self._read[written]


def with_paths(value: Any, change: Callable[[Path, str], Path], key: str = "") -> Any:
    """Settings with each path changed, at any depth. `change` is also given the path's key."""

    def under(name: object, item: Any) -> Any:
        return with_paths(item, change, f"{key}.{name}".lstrip("."))

    if isinstance(value, Path):
        return change(value, key)
    if isinstance(value, BaseModel):
        return value.model_copy(update={name: under(name, item) for name, item in value})
    if type(value) is dict:
        return {name: under(name, item) for name, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(under(place, item) for place, item in enumerate(value))
    return value
