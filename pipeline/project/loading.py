"""A project's results, with the store and the data behind them."""

from functools import cache

from pipeline.common.errors import HarError
from pipeline.engines.runner import open_runner
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.tasks import LazyData
from pipeline.library.origin import StoreOrigin
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study
from pipeline.project.params import Params
from pipeline.project.results import stored_results
from pipeline.results.results import Results


def open_results(params: Params) -> Results:
    """The data is read only once predictions or a model are asked for."""
    layout = params.layout

    @cache
    def data(dataset: str, window: str) -> LazyData:
        windows = windowed(params, dataset, window)
        return LazyData.of(lambda: windows)

    origin = StoreOrigin(
        runner=lambda: open_runner(
            layout.kept, shared=SharedStore.from_environment(layout.home), compute=params.compute
        ),
        data=lambda each: data(each.dataset, params.study(each.study, each.dataset).window),
        study=lambda each: load_study(params, each.study, each.dataset, each.description),
    )
    results = stored_results(params, origin)
    if not results.runs and not any(sweep.trials for sweep in results.sweeps):
        raise HarError(f"{layout.root} has no results. Run `dvc repro` in it.")
    return results
