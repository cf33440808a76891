from functools import partial
from typing import Annotated

import typer

from stages.common import DatasetName, load_params, notice, warning_on


def command(
    name: Annotated[str, typer.Argument(metavar="STUDY", help="An entry under `study`.")],
    dataset: DatasetName,
) -> None:
    """Train and score a study's methods on a dataset. Stored cells are reused."""
    from pipeline.experiments.results import write_study
    from pipeline.experiments.scores import scores, write_scores
    from pipeline.project.skipping import not_run

    params = load_params()
    layout, settings = params.layout, params.study(name, dataset)
    folder = layout.study(name, dataset)
    if not params.suits(settings, dataset):
        write_study(folder, not_run(params, name, dataset))
        return notice(f"{name} does not list {dataset} among its datasets.")

    from pipeline.experiments.distributed.cluster import Cluster
    from pipeline.experiments.run import outline, run_study
    from pipeline.experiments.store import CellStore
    from pipeline.experiments.study import plan_study
    from pipeline.project.experiments import check_all, load_study
    from pipeline.tracking.record import study_recorder
    from pipeline.tracking.recorder import TrackingError
    from pipeline.tracking.studies import record_cell, record_study
    from pipeline.windows.shards import read_shards

    check_all(params)
    data = read_shards(layout.windows(dataset) / settings.window)
    study = load_study(params, name, dataset, data.manifest.description)
    plan, store = plan_study(study, data), CellStore(layout.cells)
    started = outline(study, plan, data, params.budget, layout.commit())
    for note in plan.notes:
        notice(f"{name} on {dataset}: {note}")
    stored = sum(planned.key in store for planned in plan.cells)
    notice(f"{name} on {dataset}, {params.budget} budget: {len(plan.cells)} cells, {stored} stored")
    with study_recorder(layout.root, started) as recorder:
        with Cluster(params.compute, params.plug_ins()) as cluster:
            result = run_study(
                *(study, plan, started, data, store, cluster),
                lambda cell: recorder.soon(
                    partial(record_cell, result=started, cell=cell, store=store)
                ),
            )
        write_study(folder, result)
        write_scores(folder / "scores.csv", scores(result))
        if result.cells:
            with warning_on(TrackingError):
                job = partial(record_study, result=result, store=store)
                recorder.finish(job, params.compute.mlflow_wait_seconds)
    return None
