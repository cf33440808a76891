"""What the stages share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.common.progress import notice as notice

if TYPE_CHECKING:
    from pipeline.project.params import Params

DatasetName = Annotated[str, typer.Argument(metavar="DATASET", help="A dataset's name.")]
ModelName = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A name from `har train`, a folder, or models:/NAME/1."),
]
TrustCode = Annotated[
    bool, typer.Option("--trust-code", help="Run the code that a model from a server brings.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
Renamed = Annotated[
    list[str] | None,
    typer.Option("--channel", metavar="NAME=COLUMN", help="Where their names differ."),
]
ReadingSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A key of `ingest`, such as rate_hz=50."),
]


def split_pairs(pairs: list[str] | None, option: str) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise typer.BadParameter(f"expected an = in '{pair}'.", param_hint=option)
    return {key: value for key, _, value in (pair.partition("=") for pair in pairs or ())}


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    from pipeline.common.yaml_text import parse_value

    return {key: parse_value(value) for key, value in split_pairs(pairs, "--set").items()}


def load_params() -> "Params":
    from pipeline.project.layout import Layout
    from pipeline.project.params import Params

    return Params(Layout.find())


def run_alone(section: str, name: str, dataset: str) -> None:
    from pipeline.common.errors import HarError
    from pipeline.project.dvc_file import forget_whole_run
    from pipeline.project.listing import Experiment
    from pipeline.project.running import run_experiments

    params, experiment = load_params(), Experiment(section, name, dataset)
    params.dataset(dataset)  # which refuses an unknown name
    if params.is_unlabelled(dataset):
        raise HarError(f"{dataset} has no labels, so it serves only for `pretrain_on`.")
    if not params.runs(*experiment):
        notice(f"{name} is switched off for {dataset}, or does not list it among its datasets.")
    forget_whole_run(params.layout)
    run_experiments(params, [experiment])


@contextmanager
def warning_on(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        notice(f"Warning: {error}")
