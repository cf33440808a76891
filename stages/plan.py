from itertools import groupby
from typing import Annotated

import typer

from stages.common import load_params


def command(
    methods: Annotated[bool, typer.Option("--methods", help="A row for each method.")] = False,
) -> None:
    """Show the cells and trials of a run, how many are stored, and a rough time for the rest."""
    from pipeline.progress import clock
    from pipeline.project.planning import plan, wall_seconds
    from pipeline.report.document import Cell, Paragraph, Table
    from pipeline.report.terminal import as_text

    params = load_params()
    work, names = plan(params), ["study or sweep", "dataset", *["method"] * methods]
    rows: list[list[Cell]] = []
    for place, group in groupby(work, key=lambda item: item[: len(names)]):
        items = list(group)
        counts = (sum(item.total for item in items), sum(item.stored for item in items))
        rows.append([*map(str, (*place, *counts)), clock(wall_seconds(params, items, not methods))])
    columns = [*names, "cells or trials", "stored", "time"]
    total = f"Roughly {clock(wall_seconds(params, work))} on this machine."
    table = Table("plan", f"At the {params.budget} budget", columns, rows, text_columns=len(names))
    print(as_text([table, Paragraph(total)]))
