"""Running studies and sweeps in this process."""

from pipeline.config import parse
from pipeline.experiments.cell import run_cell
from pipeline.engines.cluster import Cluster
from pipeline.experiments.run import outline, run_study
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.run import outline_sweep, run_sweep
from pipeline.experiments.sweeps.sweep import parse_sweep
from tests.support import generated


def run(study, data, folder, cluster=None):
    """Without a cluster, the cells are computed here first, so that Ray never starts."""
    plan, store = plan_study(study, data), CellStore(folder)
    for planned in plan.cells:
        if cluster is None and planned.key not in store:
            store.put(planned.key, run_cell(planned.cell, data))
    started = outline(study, plan, data, "quick", "abc123")
    return run_study(study, plan, started, data, store, cluster or Cluster())


def sweep(space, method=generated.TINY_CNN, **changes):
    written = parse(SweepSettings, {"window": "w", "method": method, "space": space, **changes})
    return parse_sweep("search", written, {"window": generated.WINDOW}, generated.description())


def search(sweep, data, folder, cluster, on_trial=lambda trial: None):
    started, fold = outline_sweep(sweep, data, "quick", "abc123")
    cells = CellStore(folder / "cells")
    return run_sweep(sweep, started, fold, data, folder / "trials", cells, cluster, on_trial)
