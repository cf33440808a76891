from typing import Annotated

import typer

from stages.common import load_params


def command(
    prune: Annotated[
        bool, typer.Option("--prune", help="Remove what the project no longer uses from .har/.")
    ] = False,
    prune_shared: Annotated[
        bool, typer.Option("--prune-shared", help="The same from HAR_STORE, once you confirm.")
    ] = False,
) -> None:
    """Show the size of the stored cells, fits and trials, and remove those no longer used."""
    from pipeline.common.errors import HarError
    from pipeline.experiments.store import KINDS
    from pipeline.project.pruning import holdings
    from pipeline.report.document import Cell, Table
    from pipeline.report.terminal import as_text

    local, *shared = stores = holdings(load_params())
    rows: list[list[Cell]] = []
    for store in stores:
        for kind, label in zip(KINDS, ("cells", "fits", "searches"), strict=True):
            counts = (store.entries(kind), store.entries(kind, unused=True))
            rows.append([store.place, label, *(f"{n:,} ({b / 1e6:,.1f} MB)" for n, b in counts)])
    columns = ["store", "holds", "in all", "not used by this project"]
    print(as_text([Table("store", "The store", columns, rows, text_columns=2)]))
    if prune_shared and not shared:
        raise HarError("--prune-shared: HAR_STORE is not set, so there is no shared store.")
    chosen = [local] * prune
    if prune_shared and shared[0].unused:
        warning = "Colleagues, other branches and other projects may use what this one does not."
        typer.confirm(f"{warning} Remove it from {shared[0].place}?", abort=True)
        chosen += shared
    for store in chosen:
        store.remove(store.unused)
        size = sum(store.sizes[name] for name in store.unused)
        print(f"Removed {size / 1e6:,.1f} MB from {store.place}.")
    if local.unused and not prune:
        print(f"To remove what is not used from {local.place}: har store --prune")
