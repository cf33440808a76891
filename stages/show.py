from typing import Annotated

import typer

from stages.common import load_params


def command(
    name: Annotated[str, typer.Argument(metavar="STUDY_OR_SWEEP")],
    dataset: Annotated[
        str | None, typer.Option(help="Set every switch for this dataset and the budget.")
    ] = None,
) -> None:
    """Print a study's or a sweep's settings: its paper's, with those of params.yaml on top."""
    from pipeline.common.errors import HarError, unknown
    from pipeline.common.yaml_text import as_yaml

    params = load_params()
    sections = [section for section in ("study", "sweep") if name in params.names(section)]
    if not sections:
        names = [*params.names("study"), *params.names("sweep")]
        raise HarError(f"params.yaml has an {unknown('study or sweep', name, names)}")
    if dataset is not None and dataset not in params.known_datasets:
        raise HarError(f"--dataset: {unknown('dataset', dataset, params.known_datasets)}")
    for section in sections:
        entry = params.entry(section, name, dataset) if dataset else params.written(section, name)
        print(as_yaml({section: {name: entry}}), end="")
