from stages.common import load_params, warning_on


def command() -> None:
    """Write scores.csv and the report for the listed datasets, and print the headlines."""
    from pipeline.project.results import own_claims, stored_studies, stored_sweeps
    from pipeline.report.summary import summary
    from pipeline.report.write import write_report
    from pipeline.tracking.record import record_report
    from pipeline.tracking.recorder import TrackingError

    params = load_params()
    layout = params.layout
    studies = stored_studies(params)
    recordings = [layout.recordings(dataset) for dataset in params.datasets]
    write_report(layout.results, studies, stored_sweeps(params), recordings, own_claims(params))
    with warning_on(TrackingError):
        record_report(layout.root, layout.results, params.compute.mlflow_wait_seconds)
    print(summary(studies))
    print(f"Report: {layout.results / 'report.html'}\nRuns and models: har ui")
