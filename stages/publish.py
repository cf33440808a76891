from pathlib import Path
from typing import Annotated

import typer

from stages.common import load_params, notice


def command(
    folder: Annotated[Path, typer.Argument(help="Where the pages and the evidence go.")] = Path(
        "docs"
    ),
    machine: Annotated[str, typer.Option(help="What the runs ran on, to name by each table.")] = "",
) -> None:
    """Add the results to FOLDER/evidence, and rebuild the published pages from all of it."""
    from pipeline.project.registration import plans_in
    from pipeline.project.results import stored_results
    from pipeline.report.publish import PAGE, publish
    from pipeline.results.evidence import FOLDER

    params = load_params()
    plans = plans_in(folder / FOLDER, params)
    for text in publish(folder, stored_results(params), machine, plans):
        notice(text)
    print(f"Wrote {folder / PAGE}, and the files beside it.")
