import json
from typing import Annotated

import typer

from stages.common import AsJson, ReadingSettings, parse_settings


def command(
    target: Annotated[str, typer.Argument(metavar="FILE_OR_DATASET", help="Or a folder of files.")],
    settings: ReadingSettings = None,
    as_json: AsJson = False,
) -> None:
    """Show what is understood of some data, what is wrong with it, and the lines to use it."""
    from pipeline.project.inspection import inspect
    from pipeline.report.document import Code, Paragraph
    from pipeline.report.profiles import profile_blocks
    from pipeline.report.terminal import as_text
    from pipeline.yaml_text import as_yaml

    profile, lines = inspect(target, parse_settings(settings))
    if as_json:
        print(json.dumps(profile.model_dump() | {"params": lines}, indent=1))
    else:
        paste = Paragraph("To use it, set these in params.yaml:"), Code(as_yaml(lines))
        print(as_text([*profile_blocks(target, profile), *paste]))
