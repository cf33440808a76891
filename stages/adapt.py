import re
from pathlib import Path
from typing import Annotated

import typer

from stages.common import (
    ModelName,
    ReadingSettings,
    Renamed,
    TrustCode,
    notice,
    parse_settings,
    split_pairs,
)


def command(
    model: ModelName,
    file: Annotated[Path, typer.Argument(help="One wearer's labelled file, folder or zip.")],
    name: Annotated[
        str | None, typer.Option(help="For the new model. Left out, MODEL-FILE.")
    ] = None,
    channel: Renamed = None,
    settings: ReadingSettings = None,
    trust_code: TrustCode = False,
) -> None:
    """Save a copy of a model that suits one wearer, from a few labelled seconds of each class."""
    from pipeline.common.config import as_arguments
    from pipeline.inference.adapting import adapt_to_file
    from pipeline.project.layout import Layout
    from pipeline.project.models import checked_name, load_model

    usual = re.sub(r"[^\w-]+", "_", f"{Path(model).name}-{file.resolve().stem}").lstrip("-")
    name = checked_name(name or usual)
    options, renamed = parse_settings(settings), split_pairs(channel, "--channel")
    with as_arguments():
        adaptation = adapt_to_file(load_model(model, trust_code=trust_code), file, options, renamed)
    for text in adaptation.notices:
        notice(f"{file.name}: {text}")
    adaptation.model.save(folder := (Layout.nearest() or Layout()).model(name))
    shown = ", ".join(f"{label} {seconds:.0f} s" for label, seconds in adaptation.seconds.items())
    print(f"Adapted on {shown}. Its confidence is not calibrated.")
    print(f"Saved in {folder}.\nNext: har predict {name} FILE")
