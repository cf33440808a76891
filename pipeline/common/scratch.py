"""Arrays that lie in temporary files once they are large, so that memory need not hold them."""

import math
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.common.files import clear_leftovers, scratch_name

BYTES_IN_MEMORY = 2**23
BLOCK = 2**19  # rows to work on at a time


def blocks(count: int) -> Iterator[slice]:
    return (slice(first, min(count, first + BLOCK)) for first in range(0, count, BLOCK))


@cache
def _folder() -> Path:
    clear_leftovers(folder := Path(tempfile.gettempdir()), ".har-array")
    return folder


def _new_file() -> Path:
    (path := scratch_name(_folder() / "har-array")).touch(0o600, exist_ok=False)
    return path


def _mapped(path: Path, dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    mapped = np.memmap(path, dtype, "r+", shape=shape)
    weakref.finalize(mapped, path.unlink, missing_ok=True)
    return np.asarray(mapped)


def scratch_array(shape: int | tuple[int, ...], dtype: Any, fill: float = 0) -> np.ndarray:
    shape = shape if isinstance(shape, tuple) else (shape,)
    if (size := math.prod(map(int, shape)) * np.dtype(dtype).itemsize) <= BYTES_IN_MEMORY:
        return np.full(shape, fill, dtype)
    # Written out now, as a disk that fills up under a mapping would kill the process.
    spool, block = Spool(dtype), np.full(BLOCK, fill, dtype)
    for part in blocks(size // block.itemsize):
        spool.append(block[: part.stop - part.start])
    return spool.array().reshape(shape)


class Spool:
    """Rows that are appended a few at a time, and then read as one array."""

    def __init__(self, dtype: Any) -> None:
        self._dtype, self._held = np.dtype(dtype), list[np.ndarray]()
        self._path: Path | None = None
        self._shape: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return self._shape[0]

    def append(self, rows: np.ndarray) -> None:
        self._held.append(np.ascontiguousarray(rows, self._dtype))
        self._shape = (self._shape[0] + len(rows), *rows.shape[1:])
        if self._path or math.prod(self._shape) * self._dtype.itemsize > BYTES_IN_MEMORY:
            if self._path is None:
                self._path = _new_file()
                self._removal = weakref.finalize(self, self._path.unlink, missing_ok=True)
            with self._path.open("ab") as file:
                while self._held:
                    file.write(self._held.pop(0).data)

    def array(self) -> np.ndarray:
        if self._path is None:
            return np.concatenate(self._held) if self._held else np.empty(0, self._dtype)
        self._removal.detach()
        return _mapped(self._path, self._dtype, self._shape)


def concatenated(parts: Iterable[np.ndarray], dtype: Any) -> np.ndarray:
    spool = Spool(dtype)
    for part in parts:
        for rows in blocks(max(1, len(part))):
            spool.append(part[rows])
    return spool.array()


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """As `concatenated`, but a lone part is not copied."""
    return concatenated(parts, parts[0].dtype) if parts[1:] else parts[0]


def counting(count: int) -> np.ndarray:
    return concatenated((np.arange(rows.start, rows.stop) for rows in blocks(count)), np.int64)


def file_of(array: np.ndarray) -> str | None:
    """The file that holds just this array, if there is one."""
    owner: Any = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    whole = isinstance(owner, np.memmap) and owner.nbytes == array.nbytes
    return str(owner.filename) if whole and array.flags.c_contiguous else None


def _opened(path: str, dtype: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.asarray(np.memmap(path, dtype, "r", shape=shape))


class ByPath:
    """Pickles as a file's name, and unpickles on the same machine as the array that it holds."""

    def __init__(self, array: np.ndarray) -> None:
        self._facts = file_of(array), array.dtype, array.shape

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, self._facts
