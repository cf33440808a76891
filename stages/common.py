"""What the stages share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from pipeline.project.params import Params

DatasetName = Annotated[str, typer.Argument(metavar="DATASET", help="A dataset's name.")]
ModelName = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A name from `har train`, a folder, or models:/NAME/1."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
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
    from pipeline.yaml_text import parse_value

    return {key: parse_value(value) for key, value in split_pairs(pairs, "--set").items()}


def notice(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def load_params() -> "Params":
    """The project's settings, with dvc.yaml brought in line with them."""
    from pipeline.project.layout import Layout
    from pipeline.project.params import Params

    params = Params(Layout.find())
    # Imported by name: writing dvc.yaml decides no result, so no stage depends on that code.
    if import_module("pipeline.project.dvc_file").sync(params):
        notice("dvc.yaml was updated to match params.yaml. The next `dvc repro` will use it.")
    return params


@contextmanager
def warning_on(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        notice(f"Warning: {error}")
