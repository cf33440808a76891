from pathlib import Path
from typing import Annotated

import typer

from stages.common import load_params


def command(
    folder: Annotated[Path, typer.Argument(help="Where the two files go.")] = Path("docs"),
    machine: Annotated[str, typer.Option(help="What the runs ran on, to name by each table.")] = "",
) -> None:
    """Write the results as results.md and their pooled scores as results.csv, to commit."""
    from pipeline.project.results import stored_studies, stored_sweeps
    from pipeline.report.publish import PAGE, SCORES, publish

    params = load_params()
    publish(folder, stored_studies(params), stored_sweeps(params), machine)
    print(f"Wrote {folder / PAGE} and {folder / SCORES}.")
