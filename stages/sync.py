def command() -> None:
    """Upgrade an older project's dvc.yaml, and give each study and sweep a target in it."""
    from pipeline.project.dvc_file import sync
    from pipeline.project.layout import Layout
    from pipeline.project.params import Params

    if sync(Params(Layout.find())):
        print("Updated dvc.yaml.")
