"""Writing artifacts in place where they are local, and through an upload where they are not."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname


@contextmanager
def artifact_folder(uri: str, upload: Callable[[str], None]) -> Iterator[Path]:
    """A folder to fill. What it holds at the end of the block is at `uri`."""
    address = urlparse(uri)
    if address.scheme == "file" and not address.netloc:
        folder = Path(url2pathname(address.path))
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            upload(scratch)


def link_or_copy(source: str, target: str) -> None:
    """Stored files are replaced and never rewritten, so they can share their bytes."""
    Path(target).unlink(missing_ok=True)  # writing through an earlier link would reach the store
    try:
        os.link(source, target)
    except OSError:  # another disk, or one without links
        shutil.copyfile(source, target)
