"""The folder or address, named by HAR_STORE, where a team shares its fits, cells and trials.

It only ever saves work: when it fails, there is one notice, and the run goes on without it.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

import fsspec

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file
from pipeline.common.progress import notice

TRANSFERS = 8
PATIENCE = {"connect_timeout": 5, "read_timeout": 30, "retries": {"max_attempts": 2}}
OPTIONS = {"s3": {"config_kwargs": PATIENCE, "use_listings_cache": False}}
T = TypeVar("T")


class SharedStore:
    """A team's store, which is empty if it has no address. Its `with` block waits for uploads."""

    def __init__(self, address: str = "", relative_to: Path = Path()) -> None:
        self.address = address
        self._protocol, path = fsspec.core.split_protocol(address)
        if self._protocol and self._protocol not in fsspec.available_protocols():
            raise HarError(f"HAR_STORE is {address}. Set it to a folder or an s3:// address.")
        self._is_folder = self._protocol in (None, "file")
        folder = (relative_to / Path(path).expanduser()).absolute()
        self._url = folder.as_posix() if self._is_folder else address.rstrip("/")
        self._works = {"read": bool(address), "written": bool(address)}
        self._uploads = ThreadPoolExecutor(2, "upload")
        self._listed: dict[str, dict[str, int]] = {}

    @classmethod
    def from_environment(cls, project: Path) -> "SharedStore":
        return cls(os.environ.get("HAR_STORE", "").strip(), project)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._uploads.shutdown(cancel_futures=kind is KeyboardInterrupt)

    @cached_property
    def _files(self) -> Any:
        options = OPTIONS.get(self._protocol, {})
        system, root = fsspec.url_to_fs(self._url, skip_instance_cache=True, **options)
        return fsspec.filesystem("dir", path=root, fs=system, skip_instance_cache=True)

    def _attempt(self, verb: str, action: Callable[[], T]) -> T | None:
        if not self._works[verb]:
            return None
        try:
            return action()
        except Exception as error:  # each file system raises its own kinds
            first = self._works[verb]  # another thread may have failed meanwhile
            self._works[verb] = self._works["written"] = False
            if first:
                notice(
                    f"The store at HAR_STORE={self.address} cannot be {verb}: {error}. Going on "
                    "without; `har run` shares this project's work once it is back."
                )
            return None

    def sizes(self, prefix: str) -> dict[str, int]:
        """The size of each file under `prefix`. The listing is fetched once."""
        if prefix not in self._listed:
            found = self._attempt("read", lambda: self._files.find(prefix, detail=True)) or {}
            self._listed[prefix] = {
                name: facts["size"] for name, facts in found.items() if "/." not in name
            }
        return self._listed[prefix]

    def _read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):  # a colleague may have pruned it
            return self._files.cat_file(name)
        return None

    def read_each(self, names: Iterable[str], take: Callable[[str, bytes], None]) -> None:
        def read(name: str) -> None:
            if (content := self._attempt("read", lambda: self._read(name))) is not None:
                take(name, content)

        with ThreadPoolExecutor(TRANSFERS, "download") as threads:
            list(threads.map(read, names))

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            try:
                with suppress(FileNotFoundError):
                    self._files.rm_file(name)
            except Exception as error:
                raise HarError(f"Could not remove {name} from {self.address}: {error}") from None

    def _write(self, name: str, content: bytes) -> None:
        if self._is_folder:  # where, unlike in a bucket, a reader could see half a file
            with atomic_file(Path(self._url, name)) as scratch:
                scratch.write_bytes(content)
        else:
            self._files.pipe_file(name, content)

    def write_soon(self, name: str, content: Callable[[], bytes]) -> None:
        if self._works["written"]:
            self._uploads.submit(self._attempt, "written", lambda: self._write(name, content()))
