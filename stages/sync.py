from stages.common import load_params


def command() -> None:
    """Give each study and sweep a target, as in `dvc repro study_NAME`, and remove stale ones."""
    from pipeline.project.dvc_file import sync_targets

    print(f"The targets in dvc.yaml: {', '.join(sync_targets(load_params())) or 'none'}.")
