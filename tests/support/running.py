"""Running fits, studies and sweeps from this process."""

from functools import partial

from pipeline.common.config import parse
from pipeline.engines.local import LocalEngine
from pipeline.engines.remote import RayEngine
from pipeline.engines.runner import StudyJob, SweepJob
from pipeline.experiments.fits import Fitter
from pipeline.experiments.plan import plan_study
from pipeline.experiments.run import outline
from pipeline.experiments.store import Store
from pipeline.experiments.tasks import LazyData
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.experiments.tuning.sweep import parse_sweep
from tests.support import generated


def fitted(cell, data):
    return Fitter(data)(cell.fit)


def lazy(data):
    return LazyData.of(lambda: data)


def planned(study, data, engine):
    plan = plan_study(study, data.outline)
    started = outline(study, plan, data.outline, "quick", "abc123")
    return StudyJob(study, plan, started, data, engine)


def study_job(study, data, engine, on_cell=lambda cell: None):
    return partial(planned(study, data, engine).run, on_cell)


def sweep_job(sweep, data, engine, on_trial=lambda search, trial: None):
    return partial(SweepJob.of(planned(sweep, data, engine)).run, on_trial)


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


def search(sweep, data, folder, cluster, on_trial=lambda search, trial: None):
    engine = RayEngine(Store(folder), cluster)
    return engine.run_one(sweep_job(sweep, lazy(data), engine, on_trial))
