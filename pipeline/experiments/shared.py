"""The folder or address, named by HAR_STORE, where a team shares its fits, cells and trials.

It only ever saves work: when it fails or falls silent, there is one notice, and the run goes on
without it.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, TypeVar

import fsspec

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file
from pipeline.common.progress import clock, notice

TRANSFERS = 8
PATIENCE_SECONDS, SLOWEST_RATE = 30, 20_000  # for an answer; bytes a second, in a transfer
LISTING_BYTES = 5_000_000  # what a listing is allowed the time for, as its size is not known
OPTIONS = {"s3": {"config_kwargs": {"retries": {"max_attempts": 2}}, "use_listings_cache": False}}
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
        self._abandoned: Future[None] = Future()
        self._lock = threading.Lock()
        self._listed: dict[str, dict[str, int]] = {}

    @classmethod
    def from_environment(cls, project: Path) -> "SharedStore":
        return cls(os.environ.get("HAR_STORE", "").strip(), project)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt:
            self.abandon()
        with self._interruptible():
            self._uploads.shutdown()

    def abandon(self) -> None:
        """Release every thread that waits for it, and ask it nothing more."""
        self._works = dict.fromkeys(self._works, False)
        with suppress(InvalidStateError):
            self._abandoned.set_result(None)

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.abandon()
            raise

    @cached_property
    def _files(self) -> Any:
        options = OPTIONS.get(self._protocol, {})
        system, root = fsspec.url_to_fs(self._url, skip_instance_cache=True, **options)
        return fsspec.filesystem("dir", path=root, fs=system, skip_instance_cache=True)

    def _in_time(self, request: Callable[[], T], size: int = 0) -> T:
        """Libraries' own timeouts multiply with their retries, and a dead mount has none.

        So the request gets a thread that can be left behind, even at the process's exit.
        """
        answer: Future[Any] = Future()

        def ask() -> None:
            try:
                answer.set_result(request())
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=ask, name="store", daemon=True).start()
        seconds, either = PATIENCE_SECONDS + size / SLOWEST_RATE, [answer, self._abandoned]
        quiet = min(seconds, 2 * PATIENCE_SECONDS)
        if not wait(either, quiet, FIRST_COMPLETED).done and seconds > quiet:
            notice(f"Waiting up to {clock(seconds - quiet)} more for HAR_STORE={self.address}.")
            wait(either, seconds - quiet, FIRST_COMPLETED)
        if not answer.done():
            raise TimeoutError(f"it gave no answer in {seconds:.0f} s")
        return answer.result()

    def _attempt(self, verb: str, action: Callable[[], T]) -> T | None:
        if not self._works[verb]:
            return None
        try:
            return action()
        except Exception as error:  # each file system raises its own kinds
            with self._lock:
                first = self._works[verb]  # another thread may have failed meanwhile
                self._works[verb] = self._works["written"] = False
                if isinstance(error, TimeoutError):
                    self.abandon()
            if first:
                notice(
                    f"The store at HAR_STORE={self.address} cannot be {verb}: {error}. Going on "
                    "without; `har run` shares this project's work once it is back."
                )
            return None

    def _list(self, prefix: str) -> dict[str, int]:
        with suppress(PermissionError):  # any answer will do, before a listing is given minutes
            self._in_time(lambda: self._files.exists(prefix))
        found = self._in_time(partial(self._files.find, prefix, detail=True), LISTING_BYTES)
        return {name: facts["size"] for name, facts in found.items() if "/." not in name}

    def sizes(self, prefix: str) -> dict[str, int]:
        """The size of each file under `prefix`. The listing is fetched once."""
        if prefix not in self._listed:
            self._listed[prefix] = self._attempt("read", partial(self._list, prefix)) or {}
        return self._listed[prefix]

    def _read(self, name: str) -> bytes | None:
        size = self._listed.get(name.rpartition("/")[0], {}).get(name, 0)
        with suppress(FileNotFoundError):  # a colleague may have pruned it
            return self._in_time(partial(self._files.cat_file, name), size)
        return None

    def read_each(self, names: Iterable[str], take: Callable[[str, bytes], None]) -> None:
        def read(name: str) -> None:
            if (content := self._attempt("read", partial(self._read, name))) is not None:
                take(name, content)

        with ThreadPoolExecutor(TRANSFERS, "download") as threads, self._interruptible():
            list(threads.map(read, names))

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            try:
                with suppress(FileNotFoundError):
                    self._in_time(partial(self._files.rm_file, name))
            except Exception as error:
                raise HarError(f"Could not remove {name} from {self.address}: {error}") from None

    def _write(self, name: str, content: bytes) -> None:
        if self._is_folder:  # where, unlike in a bucket, a reader could see half a file
            with atomic_file(Path(self._url, name)) as scratch:
                scratch.write_bytes(content)
        else:
            self._files.pipe_file(name, content)

    def write_soon(self, name: str, content: Callable[[], bytes]) -> None:
        def write() -> None:
            self._in_time(partial(self._write, name, packed := content()), len(packed))

        if self._works["written"]:
            self._uploads.submit(self._attempt, "written", write)
