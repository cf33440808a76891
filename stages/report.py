from stages.common import load_params, notice, warning_on


def command() -> None:
    """Write scores.csv and the report for the listed datasets, and print the headlines."""
    from pipeline.project.results import kept_predictions, stored_results
    from pipeline.report.drawn import Drawn
    from pipeline.report.opening import headline_tables
    from pipeline.report.terminal import as_text
    from pipeline.report.write import write_report
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.record import record_report
    from pipeline.tracking.tracker import TrackingError

    params = load_params()
    layout = params.layout
    results, drawn = stored_results(params), Drawn(layout.kept / "figures")
    write_report(layout.results, results, kept_predictions(params), drawn)
    with warning_on(TrackingError):
        connection = Connection(layout.home, params.mlflow_experiment)
        patience = params.compute.mlflow_wait_seconds
        record_report(connection, layout.results, patience, layout.commit())
    print(f"\n{as_text(headline_tables(results))}\n")
    for text in results.warnings:
        notice(f"Warning: {text}")
    print(f"Report: {layout.results / 'report.html'}\nRuns and models: har ui")
