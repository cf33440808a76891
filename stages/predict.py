from pathlib import Path
from typing import Annotated

import typer

from stages.common import ModelName, ReadingSettings, Renamed, notice, parse_settings, split_pairs


def command(
    model: ModelName,
    file: Annotated[Path, typer.Argument(help="A file, or a folder or zip of recordings.")],
    out: Annotated[Path, typer.Option(help="The folder to write in.")] = Path("predictions"),
    timeline: Annotated[bool, typer.Option("--timeline", help="Draw a picture too.")] = False,
    channel: Renamed = None,
    settings: ReadingSettings = None,
) -> None:
    """Write a label and a confidence for each sample, and a table of activity segments."""
    from pipeline.config import parse
    from pipeline.datasets.own.options import ReadingOptions
    from pipeline.inference.files import predict_each
    from pipeline.inference.outputs import write_labels, write_segments
    from pipeline.project.models import load_model

    options, labeller = parse(ReadingOptions, parse_settings(settings)), load_model(model)
    for stem, prediction in predict_each(
        labeller, file, options, split_pairs(channel, "--channel")
    ):
        for text in prediction.notices:
            notice(f"{file.name}: {text}")
        paths = [out / f"{stem}.{end}" for end in ("labels.csv", "segments.csv", "timeline.png")]
        write_labels(paths[0], prediction)
        write_segments(paths[1], prediction)
        if timeline:
            from pipeline.report.prediction import write_timeline

            write_timeline(paths[2], prediction, labeller.description)
        print(f"{len(prediction.codes):,} samples in {len(prediction.segments):,} segments:")
        print("\n".join(f"  {path}" for path in paths[: 2 + timeline]))
