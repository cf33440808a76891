"""The `har` command. Each subcommand imports what it needs when it runs, so help is instant."""

import errno
import io
import os
import signal
import sys
from importlib import import_module

import typer

from pipeline.errors import HarError

COMMANDS = {
    "Stages of `dvc repro`": ("fetch", "ingest", "window", "study", "sweep", "report"),
    "Project": ("init", "inspect", "check", "plan", "sync", "ui", "track", "publish"),
    "Models and predictions": ("train", "predict", "export", "score"),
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
            app.command(name, rich_help_panel=panel)(import_module(f"stages.{name}").command)
    return app


def explain(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}the disk is full. Free some space and run again; finished work is kept."
    return f"{place}{error.strerror or error}. Check the path and its permissions."


def main() -> None:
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
