from stages.common import load_params


def command() -> None:
    """Record the stored results in MLflow, without training. What is there already is kept."""
    from pipeline.experiments.store import Store
    from pipeline.project.results import stored_results
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.record import record_report
    from pipeline.tracking.tracker import Tracker

    params = load_params()
    layout = params.layout
    connection = Connection(layout.home, params.mlflow_experiment)
    results = stored_results(params)
    studies = [run.stored for run in results.runs]
    sweeps = [sweep for sweep in results.sweeps if sweep.trials]
    with Tracker(connection, Store(layout.kept).cells, patience=0) as tracker:
        for study in studies:
            tracker.study(study)
        for sweep in sweeps:
            tracker.sweep(sweep)
        tracker.finish()
    for result in (*studies, *(sweep.test for sweep in sweeps)):
        print(f"Recorded {result.study} on {result.dataset}.")
    if (layout.results / "report.html").is_file():
        record_report(connection, layout.results, 0, layout.commit())
