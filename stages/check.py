from stages.common import load_params


def command() -> None:
    """Check every setting in params.yaml, without training."""
    from pipeline.project.dvc_file import check_for_dvc
    from pipeline.project.experiments import check_all

    check_for_dvc((params := load_params()).layout.params)
    check_all(params)
    print("params.yaml is valid.")
