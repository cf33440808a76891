from typing import Annotated

import typer

from stages.common import DatasetName, run_alone


def command(
    name: Annotated[str, typer.Argument(metavar="STUDY", help="An entry under `study`.")],
    dataset: DatasetName,
) -> None:
    """Train and score one study's methods on a dataset. Stored cells are reused."""
    run_alone("study", name, dataset)
