import json
from pathlib import Path
from typing import Annotated

import typer

from stages.common import AsJson, ReadingSettings, notice, parse_settings

NOTICES_SHOWN = 6


def _span(text: str) -> tuple[float, float]:
    try:
        start, stop = text.split(":")
        span = float(start or 0), float(stop or "inf")
        if 0 <= span[0] < span[1]:
            return span
    except ValueError:
        pass
    raise typer.BadParameter(
        f"expected FROM:TO, such as 60:90, not '{text}'.", param_hint="--seconds"
    )


def command(
    target: Annotated[
        str, typer.Argument(metavar="FILE_OR_DATASET", help="Or a folder or zip of files.")
    ],
    settings: ReadingSettings = None,
    as_json: AsJson = False,
    every: Annotated[bool, typer.Option("--all", help="Show every notice in full.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw a recording over its labels.")
    ] = None,
    recording: Annotated[
        str, typer.Option(metavar="TEXT", help="Draw one whose name holds this.")
    ] = "",
    seconds: Annotated[str, typer.Option(metavar="FROM:TO", help="Draw only this part.")] = ":",
) -> None:
    """Show what is understood of some data, what is wrong with it, and the lines to use it."""
    from pipeline.datasets.sketch import Sketcher
    from pipeline.project.inspection import inspect, write_picture
    from pipeline.report.document import Code, Paragraph
    from pipeline.report.profiles import profile_blocks
    from pipeline.report.terminal import as_text
    from pipeline.yaml_text import as_yaml

    sketcher = Sketcher(recording, _span(seconds))
    profile, lines = inspect(target, parse_settings(settings), sketcher.add if plot else None)
    if plot:
        write_picture(plot, sketcher, profile)
        notice(f"Drew {plot}")
    if as_json:
        print(json.dumps(profile.model_dump() | {"params": lines}, indent=1))
    else:
        paste = Paragraph("To use it, set these in params.yaml:"), Code(as_yaml(lines))
        print(as_text([*profile_blocks(target, profile, None if every else NOTICES_SHOWN), *paste]))
