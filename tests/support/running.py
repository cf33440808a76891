"""Running fits, studies and sweeps from this process."""

from pipeline.common.config import parse
from pipeline.engines.local import LocalEngine
from pipeline.engines.remote import RayEngine
from pipeline.experiments.fits import Fitter
from pipeline.experiments.run import outline, run_study
from pipeline.experiments.store import Store
from pipeline.experiments.study import plan_study
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.run import outline_sweep, run_sweep
from pipeline.experiments.sweeps.sweep import parse_sweep
from pipeline.experiments.tasks import LazyData
from tests.support import generated


def fitted(cell, data):
    """The fit of its only method."""
    (fit,) = cell.fits()
    return Fitter(data)(fit)


def lazy(data):
    return LazyData.of(lambda: data)


def study_job(study, data, engine, on_cell=lambda cell: None):
    plan = plan_study(study, data.outline)
    started = outline(study, plan, data.outline, "quick", "abc123")
    return lambda: run_study(study, plan, started, data, engine, on_cell)


def sweep_job(sweep, data, engine, on_trial=lambda trial: None):
    started, fold = outline_sweep(sweep, data.outline, "quick", "abc123")
    return lambda: run_sweep(sweep, started, fold, data, engine, on_trial)


def run(study, data, folder, cluster=None, shared=None):
    """Without a cluster, Ray never starts."""
    data, store = lazy(data), Store(folder, shared)
    if cluster is None:
        return study_job(study, data, LocalEngine(store))()
    engine = RayEngine(store, cluster)
    return engine.run_one(study_job(study, data, engine))


def sweep(space, method=generated.TINY_CNN, **changes):
    written = parse(SweepSettings, {"window": "w", "method": method, "space": space, **changes})
    return parse_sweep("search", written, {"window": generated.WINDOW}, generated.description())


def search(sweep, data, folder, cluster, on_trial=lambda trial: None):
    engine = RayEngine(Store(folder), cluster)
    return engine.run_one(sweep_job(sweep, lazy(data), engine, on_trial))
