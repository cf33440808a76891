"""Datasets that are taken file by file from one commit of a public repository."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.common.errors import HarError
from pipeline.common.files import file_sha256
from pipeline.datasets.base import Dataset, Source, SourceFile

CHECKSUMS = Path(__file__).with_name("checksums")
UNKNOWN = "-"


def pinned(name: str, repository: str, commit: str, folder: str, unit: str = "files") -> Source:
    base = f"https://raw.githubusercontent.com/{repository}/{commit}/{folder}"
    lines = (line.split() for line in (CHECKSUMS / f"{name}.txt").read_text("utf-8").splitlines())
    files = (SourceFile(n, None if sha == UNKNOWN else sha, (base + n,)) for sha, n in lines)
    return Source(name, tuple(files), unit=unit, origin=f"the copy in {repository}")


def listing_sha256(folder: Path, paths: Sequence[Path]) -> str:
    """Of the lines that `sha256sum` prints for them, in the order of their names."""
    names = sorted(path.relative_to(folder).as_posix() for path in paths)
    listing = "".join(f"{file_sha256(folder / name)}  {name}\n" for name in names)
    return hashlib.sha256(listing.encode()).hexdigest()


class Pinned(Dataset):
    verified_only: bool = False  # files with a known checksum, so that a fuller copy reads the same
    files_sha256: str | None = None  # of the files' names and checksums; other files are refused

    def present(self, folder: Path) -> list[Path]:
        assert self.source
        known = {folder / file.name for file in self.source.files if file.sha256}
        found = [p for p in super().present(folder) if p in known or not self.verified_only]
        if self.files_sha256 and self.files_sha256 != (actual := listing_sha256(folder, found)):
            raise HarError(
                f"The {len(found)} files in {folder} are not those that files_sha256 pins: theirs "
                f"is {actual}. Fetch them again, or remove that key."
            )
        return found


def read_columns(path: Path, types: Mapping[Any, Any], **options: Any) -> list[np.ndarray]:
    """The columns of a delimited file, by heading or by number, in the order of `types`."""
    import pandas as pd

    try:
        table = pd.read_csv(path, usecols=list(types), dtype=types, na_filter=False, **options)
    except ValueError as error:
        raise HarError(f"{path} cannot be read ({error}). Get a fresh copy.") from None
    return [table[column].to_numpy() for column in types]


def named_labels(path: Path, names: np.ndarray, known: Sequence[str]) -> np.ndarray:
    """Each name's place in `known`."""
    import pandas as pd

    codes = pd.Index(known).get_indexer(pd.Index(names))
    if (codes < 0).any():
        row = int(codes.argmin())
        raise HarError(
            f"{path}, row {row + 1}: the label {names[row]!r} is not one of {', '.join(known)}. "
            "Get a fresh copy."
        )
    return codes.astype(np.int16)
