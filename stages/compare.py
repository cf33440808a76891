import json
from typing import Annotated

import typer

from stages.common import AsJson, load_params

SIDE = "A method, a commit, a DVC experiment, `workspace`, or REVISION:METHOD."


def command(
    a: Annotated[str, typer.Argument(help=SIDE)],
    b: Annotated[str, typer.Argument(help="The same.")] = "workspace",
    metric: Annotated[str, typer.Option(help="Any that each person has.")] = "macro_f",
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print the paired difference A − B, with its interval, from stored results."""
    from pipeline.project.comparing import compared
    from pipeline.report.contrasts import differences
    from pipeline.report.document import Paragraph
    from pipeline.report.terminal import as_text

    table = differences(compared(load_params(), a, b, metric, study), (a, b), metric)
    if as_json:
        rows = [dict(zip(table.columns, map(str, row), strict=True)) for row in table.rows]
        print(json.dumps(rows, indent=1))
    else:
        print(as_text([table, Paragraph(table.note)]))
