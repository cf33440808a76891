"""Figures that are kept from one report to the next, as drawing is most of a report's time."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import matplotlib as mpl
from matplotlib import font_manager

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.files import atomic_file, files_state
from pipeline.report.canvas import Picture

# Taken on import, as a later edit does not change the code that this process runs.
CODE = files_state(SOURCE_ROOT / "pipeline")


@dataclass(frozen=True)
class KeptPicture(Picture):
    stem: Path

    def saved(self, suffix: str) -> bytes:
        try:
            return self.stem.with_suffix(f".{suffix}").read_bytes()
        except FileNotFoundError:
            with atomic_file(self.stem.with_suffix(f".{suffix}")) as scratch:
                scratch.write_bytes(content := super().saved(suffix))
            return content


class _SteadyPickler(cloudpickle.Pickler):
    def persistent_id(self, value: object) -> list[object] | None:
        """A set's order differs from one process to the next."""
        return sorted(value, key=repr) if isinstance(value, set | frozenset) else None


class Drawn:
    """Each picture's files, named by a hash of all that its `paint` can see."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._used = folder, set[str]()
        style = [mpl.rcParams[key] for key in mpl.rcParams if key != "backend"]
        fonts = [font.fname for font in font_manager.fontManager.ttflist]
        self._setting = repr([CODE, mpl.__version__, style, fonts])

    def kept(self, picture: Picture) -> Picture:
        parts = picture.paint, picture.size, picture.grid
        _SteadyPickler(pickled := io.BytesIO()).dump([self._setting, parts])
        self._used.add(key := hashlib.sha256(pickled.getbuffer()).hexdigest())
        return KeptPicture(*parts, self._folder / key)

    def drop_the_others(self) -> None:
        for path in self._folder.glob("[!.]*"):
            if path.stem not in self._used:
                path.unlink(missing_ok=True)
