from functools import partial

from stages.common import load_params


def command() -> None:
    """Record the stored results in MLflow, without training. What is there already is kept."""
    from pipeline.experiments.store import CellStore
    from pipeline.project.results import stored_studies, stored_sweeps
    from pipeline.tracking.record import record_report, study_recorder, sweep_recorder
    from pipeline.tracking.studies import record_study
    from pipeline.tracking.sweeps import record_sweep

    params = load_params()
    layout = params.layout
    store = CellStore(layout.cells)
    for study in (result for result in stored_studies(params) if result.cells):
        with study_recorder(layout.root, study) as recorder:
            recorder.finish(partial(record_study, result=study, store=store), patience=0)
        print(f"Recorded {study.study} on {study.dataset}.")
    for sweep in (result for result in stored_sweeps(params) if result.trials):
        with sweep_recorder(layout.root, sweep) as recorder:
            recorder.finish(partial(record_sweep, result=sweep, store=store), patience=0)
        print(f"Recorded {sweep.sweep} on {sweep.test.dataset}.")
    if (layout.results / "report.html").is_file():
        record_report(layout.root, layout.results, patience=0)
