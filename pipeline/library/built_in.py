"""Reading a built-in dataset once, and keeping the recordings in the user's cache folder."""

import shutil
import tempfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import HarError
from pipeline.common.files import atomic_folder, clear_leftovers, digest, files_state
from pipeline.datasets.base import Dataset
from pipeline.datasets.combined import sources_of
from pipeline.datasets.fetch import fetch_dataset, local_folder
from pipeline.datasets.ingest import ingest
from pipeline.datasets.memory import Data, read_stored
from pipeline.datasets.people import people_in

MOST_KEPT = 4  # of each dataset
LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy", "seglearn")
# Taken on import, as a later edit does not change the code that this process runs.
CODE = files_state(*(SOURCE_ROOT / "pipeline" / name for name in ("common", "datasets", "reading")))


def read_built_in(name: str, reader: Dataset, cache: Path) -> Data:
    """Afresh only if the files, settings or code differ from those of every kept copy."""
    sources, people = sources_of(reader).values(), getattr(reader, "people", None)
    settings = [repr(reader), None if people is None else people_in(people)]
    own_files = files_state(*filter(None, map(local_folder, sources)))
    known = digest([settings, own_files, CODE, list(map(metadata.version, LIBRARIES))])

    def place() -> Path:
        downloaded = files_state(*(cache / source.folder for source in sources))
        return cache / "recordings" / name / digest([known, downloaded])

    with suppress(HarError, OSError, ValueError):  # it is absent or damaged
        return read_stored(place())
    with tempfile.TemporaryDirectory() as scratch:
        raw, stored = Path(scratch, "raw"), Path(scratch, "recordings")
        caveats, kept = fetch_dataset(reader, raw, cache), place()
        ingest(name, reader, raw, stored, caveats)
        with suppress(OSError):  # the cache is read-only or full
            _keep(stored, kept)
        return read_stored(stored)


def _keep(stored: Path, kept: Path) -> None:
    clear_leftovers(kept.parent)
    with atomic_folder(kept) as scratch:
        shutil.copytree(stored, scratch, dirs_exist_ok=True)
    for old in sorted(kept.parent.glob("[!.]*"), key=lambda path: path.stat().st_mtime)[
        :-MOST_KEPT
    ]:
        shutil.rmtree(old)
