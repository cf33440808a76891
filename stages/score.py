import json
from pathlib import Path
from typing import Annotated

import typer

from stages.common import AsJson, notice


def command(
    truth: Annotated[Path, typer.Argument(help="A table with a `label` for each sample.")],
    predicted: Annotated[Path, typer.Argument(help="The same, row for row.")],
    null: Annotated[str | None, typer.Option(metavar="NAME", help="The Null class.")] = None,
    as_json: AsJson = False,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The labels' column, if not `label`.")
    ] = None,
    truth_column: Annotated[str | None, typer.Option(metavar="NAME", help="In TRUTH only.")] = None,
    predicted_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="In PREDICTED only.")
    ] = None,
) -> None:
    """Print every metric, misalignment included, for anyone's predictions."""
    from pipeline.datasets.base import Findings
    from pipeline.inference.scoring import score_files

    findings = Findings()
    columns = truth_column or column, predicted_column or column
    metrics = score_files(truth, predicted, null, findings, *columns)
    for finding in findings:
        notice(f"Note: {finding}")
    lines = (f"{name:<22}{value:.4f}" for name, value in metrics.items())
    print(json.dumps(metrics, indent=1) if as_json else "\n".join(lines))
