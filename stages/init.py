import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    benchmarks: Annotated[
        bool, typer.Option("--benchmarks", help="Run the field's three benchmarks instead.")
    ] = False,
    published: Annotated[
        bool,
        typer.Option("--published", help="Run the plan behind the published verdicts instead."),
    ] = False,
) -> None:
    """Make a DVC project that runs every study, with no checkout of this package."""
    from pipeline.project.scaffold import init_project

    init_project(folder, benchmarks, published)
    print(f"Made a project. Next:\n  cd {shlex.quote(str(folder))}\n  dvc repro")
