"""Where a project keeps things."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.common.files import clear_leftovers

PARAMS = "params.yaml"
EXPERIMENT_COPIES = (".dvc", "tmp", "exps")
CODE_AND_SETTINGS = ("*.py", PARAMS, "*/papers/*.yaml", ":!*/site-packages/*")  # as git reads paths


@dataclass(frozen=True)
class Layout:
    root: Path = Path()

    @classmethod
    def nearest(cls) -> "Layout | None":
        if Path(PARAMS).is_file():
            return cls()
        return next((cls(up) for up in Path.cwd().parents if (up / PARAMS).is_file()), None)

    @classmethod
    def find(cls) -> "Layout":
        layout = cls.nearest()
        if layout is None:
            raise HarError(
                f"There is no {PARAMS} in {Path.cwd()} or above it. Change to a project's "
                "folder, or make one with `har init DIR`."
            )
        return layout

    @property
    def params(self) -> Path:
        return self.root / PARAMS

    @property
    def dvc_file(self) -> Path:
        return self.root / "dvc.yaml"

    @property
    def home(self) -> Path:
        """The project's lasting folder. `dvc exp run` may work in a copy, which it then deletes."""
        parts = self.root.resolve().parts
        inside = (i for i in range(len(parts)) if parts[i : i + 3] == EXPERIMENT_COPIES)
        return next((Path(*parts[:i]) for i in inside), self.root)

    @property
    def id_file(self) -> Path:
        """Git carries it to every clone. Names will not do: many projects are called `study`."""
        return self.root / ".dvc" / "project-id"

    @property
    def project_id(self) -> str | None:
        return self.id_file.read_text().strip() if self.id_file.is_file() else None

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def kept(self) -> Path:
        """What DVC must not clear when a stage runs again: the store, and downloads."""
        return self.home / ".har"

    @property
    def trials(self) -> Path:
        return self.kept / "trials"

    @property
    def downloads(self) -> Path:
        return self.kept / "downloads"

    @property
    def stamps(self) -> Path:
        return self.root / ".har" / "stamps"

    def raw(self, dataset: str) -> Path:
        return self.root / "data" / "raw" / dataset

    def recordings(self, dataset: str) -> Path:
        return self.root / "data" / "recordings" / dataset

    def ingested_from(self, dataset: str) -> Path:
        """A digest of the recordings' inputs. It lies with them, so that DVC moves both."""
        return self.recordings(dataset) / "inputs.txt"

    def windows(self, dataset: str) -> Path:
        return self.root / "data" / "windows" / dataset

    def study(self, name: str, dataset: str) -> Path:
        return self.results / "studies" / name / dataset

    def sweep(self, name: str, dataset: str) -> Path:
        return self.results / "sweeps" / name / dataset

    def model(self, name: str) -> Path:
        return self.root / "models" / name

    def named_path(self, written: Path) -> Path:
        """A path in a model's settings. A saved model may also be given by its name alone."""
        places = [root / written.expanduser() for root in (self.root, self.home)]
        places += [Layout(root).model(str(written)) for root in (self.root, self.home)]
        return next((place for place in places if place.exists()), places[0])

    def users_path(self, written: str, key: str) -> Path:
        """A path from params.yaml, which must lie apart from all that the pipeline replaces."""
        path = self.root / Path(written).expanduser()
        if not path.exists():  # an experiment's copy lacks what git does not track
            path = self.home / Path(written).expanduser()
        for ours in (self.raw(""), self.recordings(""), self.windows(""), self.results, self.kept):
            inner, outer = sorted((path.resolve(), ours.resolve()), key=lambda p: -len(p.parts))
            if inner.is_relative_to(outer):
                raise SettingError(
                    key,
                    f"{written} overlaps {ours}, which the pipeline writes. Keep your files in a "
                    "folder of their own, such as recordings/.",
                )
        return path

    def clear_leftovers(self) -> None:
        """DVC would version what a killed run left half written in its outputs."""
        outputs = (self.raw(""), self.recordings(""), self.windows(""), self.results)
        for top in (*outputs, self.study("", ""), self.sweep("", "")):
            for folder in (top, *top.glob("[!.]*/")):
                clear_leftovers(folder)

    def _git(self, *arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        try:
            done = subprocess.run(command, cwd=self.root, capture_output=True)
        except OSError:
            return ""
        return done.stdout.decode(errors="replace").strip()

    def commit(self) -> str:
        """The project's git commit, if any. `-dirty` follows it if code or settings differ."""
        commit = self._git("rev-parse", "--verify", "--quiet", "HEAD")
        status = ("status", "--porcelain", "--untracked-files=all", "--", *CODE_AND_SETTINGS)
        return f"{commit}-dirty" if commit and self._git(*status) else commit
