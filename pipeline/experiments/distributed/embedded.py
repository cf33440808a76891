"""The environment for a Ray that is private to one run on one machine."""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HOMES = ("HOME", "USERPROFILE") if os.name == "nt" else ("HOME",)
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "1",  # a task that holds no GPU must see none
    "RAY_DEDUP_LOGS": "1",
}


def prepare_import(embedded: bool) -> None:
    """Set what Ray reads once, when it is imported."""
    os.environ.update(QUIET)
    if embedded:
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # loopback only, on Linux too
        # Other users of this machine can reach loopback, and Ray runs whatever it is sent.
        os.environ.setdefault("RAY_AUTH_MODE", "token")
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))


def private_home(folder: Path) -> dict[str, str]:
    """Variables that give Ray's processes a home of their own in `folder`.

    A head node asks cloud metadata addresses where it runs, unless its home has this file.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return dict.fromkeys(HOMES, str(folder)) | {"PYTHONUSERBASE": site.getuserbase()}


@dataclass(frozen=True)
class Surroundings:
    """What Ray's start takes from its workers, and they get back: the user's home and folder."""

    variables: dict[str, str]
    folder: str

    @classmethod
    def here(cls) -> "Surroundings":
        return cls(dict.fromkeys(HOMES, str(Path.home())), str(Path.cwd()))


def allowed_cores() -> int | None:
    """Those that this process is bound to, as under Slurm, if fewer than all. Ray ignores that."""
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return bound if bound != os.cpu_count() else None


def scratch_folder() -> Path:
    """A socket's path holds about 100 characters, of which Ray's own take most."""
    short = os.name == "nt" or len(tempfile.gettempdir()) <= 20
    usual = (place for place in ("/tmp", "/var/tmp") if os.access(place, os.W_OK))
    return Path(tempfile.mkdtemp(prefix="har", dir=None if short else next(usual, None)))


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
