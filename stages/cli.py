"""The `har` command. Each subcommand imports what it needs when it runs, so help is instant."""

import atexit
import errno
import gc
import io
import os
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import typer

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import HarError

COMMANDS = {
    "Stages of `dvc repro`": ("stamp", "fetch", "ingest", "window", "run", "target", "report"),
    "One study or sweep": ("show", "study", "sweep", "compare"),
    "Project": (
        "init",
        "inspect",
        "check",
        "plan",
        "store",
        "sync",
        "ui",
        "track",
        "publish",
        "gpu-check",
    ),
    "Models and predictions": ("train", "adapt", "predict", "export", "score"),
}


def build() -> typer.Typer:
    app = typer.Typer(
        help="Human-activity-recognition experiments on wearable-sensor data.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in COMMANDS.items():
        for name in names:
            module = import_module(f"stages.{name.replace('-', '_')}")
            app.command(name, rich_help_panel=panel)(module.command)
    return app


def explain(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}the disk is full. Free some space and run again; finished work is kept."
    return f"{place}{error.strerror or error}. Check the path and its permissions."


def use_the_experiments_code() -> None:
    """A DVC experiment on a checkout must run its own copy of the code, not the live one."""
    copy = Path.cwd().resolve()
    if copy.is_relative_to(SOURCE_ROOT / ".dvc") and (copy / "stages" / "cli.py").is_file():
        search_path = os.pathsep.join(filter(None, [str(copy), os.getenv("PYTHONPATH")]))
        command = [sys.executable, "-m", "stages", *sys.argv[1:]]
        variables = os.environ | {"PYTHONPATH": search_path}
        if os.name == "nt":  # where exec returns to the caller at once
            sys.exit(subprocess.call(command, env=variables))
        os.execve(sys.executable, command, variables)


def spare_the_collector() -> None:
    """torch and MLflow make a million lasting objects, which it would take seconds to go over."""
    modules = len(sys.modules)

    def freeze_imports(phase: str, _: object) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) > modules + 20:
            gc.freeze()
        modules = len(sys.modules)

    gc.set_threshold(50_000)
    gc.callbacks.append(freeze_imports)
    atexit.register(gc.freeze)


def main() -> None:
    use_the_experiments_code()
    spare_the_collector()
    # Schedulers stop a job with SIGTERM; it gets the same clean-up as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a label's letters
    try:
        build()()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except HarError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {explain(error)}")
