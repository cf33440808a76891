from stages.common import load_params, notice, warning_on


def command() -> None:
    """Write scores.csv and the report for the listed datasets, and print the headlines."""
    from pipeline.project.results import absences, own_claims, stored_studies, stored_sweeps
    from pipeline.report.summary import summary
    from pipeline.report.write import write_report
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.record import record_report
    from pipeline.tracking.tracker import TrackingError

    params = load_params()
    layout = params.layout
    studies = stored_studies(params)
    recordings = [layout.recordings(dataset) for dataset in params.datasets]
    sweeps, absent = stored_sweeps(params), absences(params)
    write_report(layout.results, studies, sweeps, recordings, own_claims(params), absent)
    with warning_on(TrackingError):
        connection = Connection(layout.home, params.mlflow_experiment)
        patience = params.compute.mlflow_wait_seconds
        record_report(connection, layout.results, patience, layout.commit())
    print(summary(studies))
    for text in absent:
        notice(f"Warning: {text}")
    print(f"Report: {layout.results / 'report.html'}\nRuns and models: har ui")
