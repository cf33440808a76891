from typing import Annotated

import typer

from stages.common import load_params


def command(
    name: Annotated[str, typer.Argument(metavar="STUDY_SWEEP_OR_MODEL")],
    dataset: Annotated[
        str | None, typer.Option(help="Set every switch for this dataset and the budget.")
    ] = None,
) -> None:
    """Print a study's or a sweep's settings, or a model's keys, defaults and meanings."""
    from pipeline.common.errors import HarError, unknown
    from pipeline.common.yaml_text import as_yaml
    from pipeline.project.layout import Layout

    if Layout.nearest() is None:
        _show_model(name, [])
        return
    params = load_params()
    sections = [section for section in ("study", "sweep") if name in params.names(section)]
    if not sections:
        _show_model(name, [*params.names("study"), *params.names("sweep")])
    elif dataset is not None and dataset not in params.known_datasets:
        raise HarError(f"--dataset: {unknown('dataset', dataset, params.known_datasets)}")
    for section in sections:
        entry = params.entry(section, name, dataset) if dataset else params.written(section, name)
        print(as_yaml({section: {name: entry}}), end="")


def _show_model(name: str, experiments: list[str]) -> None:
    from pipeline.common.code_graph import allow_imports_from
    from pipeline.common.config import as_arguments
    from pipeline.common.errors import HarError, unknown
    from pipeline.models.catalog import METHODS, MODELS
    from pipeline.project.layout import Layout

    if not (name in METHODS or MODELS.knows(name) or name.startswith("sklearn.")):
        names = [*experiments, *METHODS, *MODELS.paths]
        raise HarError(unknown("study, sweep or model", name, names))
    from pipeline.models.describing import describe_model  # which imports torch

    allow_imports_from((Layout.nearest() or Layout()).root)
    with as_arguments():
        print(describe_model(name))
