from functools import partial
from typing import Annotated

import typer

from stages.common import DatasetName, load_params, notice, warning_on


def command(
    name: Annotated[str, typer.Argument(metavar="SWEEP", help="An entry under `sweep`.")],
    dataset: DatasetName,
) -> None:
    """Search a method's settings on validation data, then test the winner once."""
    from pipeline.experiments.scores import scores, write_scores
    from pipeline.experiments.sweeps.results import SweepResult, write_sweep
    from pipeline.files import write_text
    from pipeline.project.skipping import not_run
    from pipeline.yaml_text import as_yaml

    params = load_params()
    layout, settings = params.layout, params.sweep(name, dataset)
    folder = layout.sweep(name, dataset)
    if not params.suits(settings, dataset):
        write_sweep(folder, SweepResult(sweep=name, test=not_run(params, name, dataset)))
        return notice(f"{name} does not list {dataset} among its datasets.")

    from pipeline.experiments.distributed.cluster import Cluster
    from pipeline.experiments.store import CellStore
    from pipeline.experiments.sweeps.run import outline_sweep, run_sweep
    from pipeline.project.experiments import check_all, load_sweep
    from pipeline.tracking.record import sweep_recorder
    from pipeline.tracking.recorder import TrackingError
    from pipeline.tracking.sweeps import record_sweep, record_trial
    from pipeline.windows.shards import read_shards

    check_all(params)
    data = read_shards(layout.windows(dataset) / settings.window)
    sweep = load_sweep(params, name, dataset, data.manifest.description)
    started, fold = outline_sweep(sweep, data, params.budget, layout.commit())
    if fold is None:
        write_sweep(folder, started)
        return notice(f"{name} on {dataset}: {' '.join(started.test.notes)}")
    store = CellStore(layout.cells)
    with sweep_recorder(layout.root, started) as recorder:
        with Cluster(params.compute, params.plug_ins()) as cluster:
            result = run_sweep(
                *(sweep, started, fold, data, layout.trials, store, cluster),
                lambda trial: recorder.soon(partial(record_trial, result=started, trial=trial)),
            )
        write_sweep(folder, result)
        write_scores(folder / "scores.csv", scores(result.test))
        write_text(folder / "best.yaml", as_yaml({f"{name}_winner": result.best_settings}))
        with warning_on(TrackingError):
            job = partial(record_sweep, result=result, store=store)
            recorder.finish(job, params.compute.mlflow_wait_seconds)
    return None
