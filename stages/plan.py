from itertools import groupby
from typing import Annotated

import typer

from stages.common import load_params


def command(
    methods: Annotated[bool, typer.Option("--methods", help="A row for each method.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Left out, as many as this machine holds.")
    ] = None,
) -> None:
    """Show the cells and trials of a run, how many are stored, and a rough time for the rest."""
    from pipeline.common.progress import clock
    from pipeline.project.planning import START_SECONDS, estimates, local_workers, wall_seconds
    from pipeline.report.document import Cell, Paragraph, Table
    from pipeline.report.terminal import as_text

    params = load_params()
    workers = workers or local_workers(params)
    found, names = estimates(params), ["study or sweep", "dataset", *["method"] * methods]
    rows: list[list[Cell]] = []
    for place, group in groupby(found, key=lambda estimate: estimate.work[: len(names)]):
        items = list(group)
        counts = (sum(i.work.total for i in items), sum(i.work.stored for i in items))
        rows.append([*map(str, (*place, *counts)), clock(wall_seconds(items, workers))])
    columns = [*names, "cells or trials", "stored", "time alone"]
    time = clock(START_SECONDS + wall_seconds(found, workers))
    total = f"Roughly {time} in all, on {workers} workers as fast as this machine's cores."
    table = Table("plan", f"At the {params.budget} budget", columns, rows, text_columns=len(names))
    print(as_text([table, Paragraph(total)]))
