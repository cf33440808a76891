from typing import Annotated

import typer

from stages.common import load_params


def command(
    dataset: Annotated[
        str | None, typer.Argument(help="Left out, the first in params.yaml.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="NAME or STUDY/NAME. Left out, recommended, unless beaten.")
    ] = None,
    sweep: Annotated[str | None, typer.Option(help="Use this sweep's winner instead.")] = None,
    name: Annotated[
        str | None, typer.Option(help="For the model's folder and the registry.")
    ] = None,
) -> None:
    """Fit a method on all of a dataset, and register it with its held-out scores."""
    from pipeline.project.training import train
    from pipeline.report.trained import agreement_text, summary

    params = load_params()
    model = train(params, dataset or params.datasets[0], method, sweep, name)
    print(
        *summary(model.held_out, model.scores, model.standings, model.decoder, model.reliability),
        agreement_text(model.agreement),
        sep="\n",
    )
    print(f"Saved in {model.folder}, and registered as models:/{model.name}/{model.version}.")
    print(f"Next: har predict {model.name} FILE")
