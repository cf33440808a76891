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
    file: Annotated[Path, typer.Argument(help="A file, or a folder or zip of recordings.")],
    out: Annotated[Path, typer.Option(help="The folder to write in.")] = Path("predictions"),
    timeline: Annotated[bool, typer.Option("--timeline", help="Draw a picture too.")] = False,
    channel: Renamed = None,
    settings: ReadingSettings = None,
    min_bout_seconds: Annotated[float, typer.Option(help="A shorter stay is no bout.")] = 60,
    min_wear_hours: Annotated[float, typer.Option(help="A day with less is flagged.")] = 10,
    not_worn_minutes: Annotated[
        float, typer.Option(help="Stillness for this long is time off the body; 0 for never.")
    ] = 60,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For local days, such as Europe/Oslo.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="For a large folder. Left out, one for each core.")
    ] = None,
    trust_code: TrustCode = False,
) -> None:
    """Write each sample's label, the activity segments, and each day's minutes and bouts."""
    from pipeline.common.config import SettingError, as_flags, parse
    from pipeline.engines.settings import Compute
    from pipeline.inference.days import DayRules
    from pipeline.inference.options import PredictOptions
    from pipeline.project.predicting import COHORT, minutes_table, predict_into

    with as_flags(keys := parse_settings(settings)):
        options = parse(PredictOptions, keys)
    try:
        given = min_bout_seconds, min_wear_hours, not_worn_minutes, timezone
        rules = parse(DayRules, dict(zip(DayRules.model_fields, given, strict=True)))
    except SettingError as error:
        raise typer.BadParameter(
            error.problem, param_hint=f"--{error.key}".replace("_", "-")
        ) from None
    renamed, days = split_pairs(channel, "--channel"), []
    for name, done in predict_into(
        out, model, file, options, renamed, rules, timeline, Compute(cpus=workers), trust_code
    ):
        for text in done.notices:
            notice(f"{name if file.is_dir() else file.name}: {text}")
        print(f"{done.samples:,} samples in {done.segments:,} segments:")
        print("\n".join(f"  {out / name}" for name in done.files))
        days.append(done.days)
    if table := minutes_table(model, trust_code, days):
        print(table)
    if days[1:]:
        print(f"Everyone's days: {out / COHORT}")
