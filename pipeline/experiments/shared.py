"""The folder or S3 address, named by HAR_STORE, where a team shares its cells and trials.

It only ever saves work: when it fails, there is one notice, and the run goes on without it.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

from pipeline.errors import HarError
from pipeline.files import atomic_file
from pipeline.progress import notice

TRANSFERS = 8
T = TypeVar("T")


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def sizes(self, prefix: str) -> Iterator[tuple[str, int]]:
        def fail(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        for folder, _, names in os.walk(self._root / prefix, onerror=fail):
            for path in (Path(folder, name) for name in names if not name.startswith(".")):
                yield path.relative_to(self._root).as_posix(), path.stat().st_size

    def read(self, name: str) -> bytes | None:
        try:
            return (self._root / name).read_bytes()
        except FileNotFoundError:
            return None

    def write(self, name: str, content: bytes) -> None:
        with atomic_file(self._root / name) as scratch:
            scratch.write_bytes(content)

    def remove(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)


class Bucket:
    def __init__(self, address: str) -> None:
        self._bucket, _, folder = address.removeprefix("s3://").partition("/")
        self._folder = f"{folder.strip('/')}/".lstrip("/")

    @cached_property
    def _client(self) -> Any:
        try:
            import boto3
            from botocore.config import Config
        except ImportError:
            raise HarError("S3 needs boto3, which the extra `s3` installs") from None
        patience = Config(connect_timeout=5, read_timeout=30, retries={"max_attempts": 2})
        return boto3.Session().client("s3", config=patience)

    def sizes(self, prefix: str) -> Iterator[tuple[str, int]]:
        pages = self._client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self._bucket, Prefix=f"{self._folder}{prefix}/"):
            for item in page.get("Contents", ()):
                yield item["Key"].removeprefix(self._folder), item["Size"]

    def read(self, name: str) -> bytes | None:
        try:
            found = self._client.get_object(Bucket=self._bucket, Key=self._folder + name)
        except self._client.exceptions.NoSuchKey:
            return None
        return found["Body"].read()

    def write(self, name: str, content: bytes) -> None:
        self._client.put_object(Bucket=self._bucket, Key=self._folder + name, Body=content)

    def remove(self, name: str) -> None:
        self._client.delete_object(Bucket=self._bucket, Key=self._folder + name)


class SharedStore:
    """With no address it holds nothing. Leaving it as a context waits for its uploads."""

    def __init__(self, address: str = "", relative_to: Path = Path()) -> None:
        self.address = address
        if "://" in address and not address.startswith("s3://"):
            raise HarError(f"HAR_STORE is {address}. Set it to a folder or an s3:// address.")
        folder = (relative_to / Path(address).expanduser()).absolute()
        self.files = Bucket(address) if address.startswith("s3://") else Folder(folder)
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

    def _attempt(self, verb: str, action: Callable[[], T]) -> T | None:
        if not self._works[verb]:
            return None
        try:
            return action()
        except Exception as error:  # file systems and S3 clients each raise their own kinds
            first, self._works[verb], self._works["written"] = self._works[verb], False, False
            if first:
                notice(
                    f"The store at HAR_STORE={self.address} cannot be {verb}: {error}. Going on "
                    "without; `har run` shares this project's work once it is back."
                )
            return None

    def sizes(self, prefix: str) -> dict[str, int]:
        """Of the files under `prefix`, when it was first asked."""
        if prefix not in self._listed:
            found = self._attempt("read", lambda: dict(self.files.sizes(prefix)))
            self._listed[prefix] = found or {}
        return self._listed[prefix]

    def read_each(self, names: Iterable[str], take: Callable[[str, bytes], None]) -> None:
        def read(name: str) -> None:
            if (content := self._attempt("read", lambda: self.files.read(name))) is not None:
                take(name, content)

        with ThreadPoolExecutor(TRANSFERS, "download") as threads:
            list(threads.map(read, names))

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            try:
                self.files.remove(name)
            except Exception as error:
                raise HarError(f"Could not remove {name} from {self.address}: {error}") from None

    def write_soon(self, name: str, content: Callable[[], bytes]) -> None:
        if self._works["written"]:
            upload = self._uploads.submit
            upload(self._attempt, "written", lambda: self.files.write(name, content()))
