import json
from pathlib import Path
from typing import Annotated

import typer

from pipeline.common.errors import HarError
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
    from pipeline.report.profiles import profile_blocks, proposal_blocks, reading_blocks
    from pipeline.report.terminal import as_text

    sketcher = Sketcher(recording, _span(seconds))
    try:
        found = inspect(target, parse_settings(settings), sketcher.add if plot else None)
    except HarError as error:
        proposals = getattr(error, "proposals", [])
        if as_json:
            print(json.dumps({"error": str(error), "proposals": proposals}, indent=1))
        raise HarError(f"{error}\n\n{as_text(proposal_blocks(proposals))}".strip()) from None
    if plot:
        write_picture(plot, sketcher, found.profile)
        notice(f"Drew {plot}")
    if as_json:
        more = {key: value for key, value in found._asdict().items() if key != "profile"}
        print(json.dumps(found.profile.model_dump() | more, indent=1))
    else:
        blocks = profile_blocks(target, found.profile, None if every else NOTICES_SHOWN)
        blocks += reading_blocks(found.recipe, found.params) + proposal_blocks(found.proposals)
        print(as_text(blocks))
