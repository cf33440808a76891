from stages.common import load_params


def command() -> None:
    """Train and score every study and sweep. Stored work is reused."""
    from pipeline.project.dvc_file import forget_whole_run, note_whole_run
    from pipeline.project.listing import experiments_of
    from pipeline.project.running import run_experiments

    params = load_params()
    forget_whole_run(params.layout)
    run_experiments(params, experiments_of(params))
    note_whole_run(params.layout)
