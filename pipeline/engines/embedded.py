"""The environment for a Ray that is private to one run on one machine."""

import gc
import os
import secrets
import signal
import site
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

HOMES = ("HOME", "USERPROFILE") if os.name == "nt" else ("HOME",)
# Or some products go to Triton, which needs a C compiler.
TORCH_VARIABLES = {"TORCH_DISABLE_NATIVE_JIT": "1"}
WORKER_VARIABLES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "1",  # a task that holds no GPU must see none
    **TORCH_VARIABLES,
    "TUNE_FUNCTION_THREAD_TIMEOUT_S": "60",  # for a pruned trial to unwind, on a busy machine
}
# What `worker_process_setup_hook` sets. As a variable, it reaches prestarted workers too.
SETUP_HOOK = {"__RAY_WORKER_PROCESS_SETUP_HOOK_ENV_VAR": f"{__name__}.set_up_worker"}
DRIVER_VARIABLES = {
    "RAY_DEDUP_LOGS": "1",
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_INIT": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",  # MLflow records the trials
    "TUNE_MAX_PENDING_TRIALS_PG": "10000",  # the searches propose only what there is room for
    "TUNE_GLOBAL_CHECKPOINT_S": "3600",  # of the Tuner's own state, which is never restored
}


def set_up_worker() -> None:
    """Runs as each worker starts, before it imports anything for a task."""
    from ray._private import utils

    gc.set_threshold(50_000)  # or the collector goes over torch's objects again and again
    # Ray ends spare workers at any moment, and would make SIGTERM raise SystemExit. An import or
    # a finaliser swallows that, and the user sees its traceback.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    utils.set_sigterm_handler = lambda _: None


def private_variables() -> dict[str, str]:
    """Other users of this machine can reach loopback, and Ray runs whatever it is sent."""
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    kept = {name: os.environ.get(name, value) for name, value in token.items()}
    return kept | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # loopback only, on Linux too


@contextmanager
def loopback_only() -> Iterator[None]:
    """Ray reads these variables once, and a model or a notebook may have imported it already."""
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    before, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        with environment(private_variables()):
            AuthenticationTokenLoader.instance().reset_cache()
            yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before
        AuthenticationTokenLoader.instance().reset_cache()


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

    def enter(self) -> None:
        os.environ.update(self.variables)
        os.chdir(self.folder)
        if self.folder not in sys.path:
            sys.path.append(self.folder)


def allowed_cores() -> int | None:
    """Those that this process is bound to, as under Slurm, if fewer than all. Ray ignores that."""
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return bound if bound != os.cpu_count() else None


def scratch_folder() -> Path:
    """A socket's path holds about 100 characters, of which Ray's own take most."""
    short = os.name == "nt" or len(tempfile.gettempdir()) <= 20
    usual = (place for place in ("/tmp", "/var/tmp") if os.access(place, os.W_OK))
    return Path(tempfile.mkdtemp(prefix="har", dir=None if short else next(usual, None)))


def end_processes_in(scratch: Path) -> None:
    """A start that fails leaves Ray's services running. Each is ours, and names the folder."""
    import psutil

    time.sleep(1)  # a process that has only just begun shows no command line
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if any(str(scratch) in word for word in process.cmdline()):
                process.kill()
                process.wait(5)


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
