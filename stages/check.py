from stages.common import load_params


def command() -> None:
    """Check every setting in params.yaml, without training."""
    from pipeline.project.experiments import check_all

    check_all(load_params())
    print("params.yaml is valid.")
