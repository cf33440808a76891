from typing import Annotated

import typer

from stages.common import DatasetName, run_alone


def command(
    name: Annotated[str, typer.Argument(metavar="SWEEP", help="An entry under `sweep`.")],
    dataset: DatasetName,
) -> None:
    """Search a method's settings on validation data, then test the winner once."""
    run_alone("sweep", name, dataset)
