def command() -> None:
    """Rewrite dvc.yaml after adding a study, a sweep, a model or your own data."""
    from pipeline.project.dvc_file import sync
    from pipeline.project.layout import Layout
    from pipeline.project.params import Params

    if sync(Params(Layout.find())):
        print("Updated dvc.yaml.")
