"""How the DVC target of one study or sweep knows, at once, that `train` has done its work."""

from pathlib import Path

from pipeline.common.files import digest, file_sha256, write_text
from pipeline.project.layout import Layout


def _receipt(layout: Layout) -> Path:
    return layout.results / "studies" / "inputs.txt"


def _inputs(layout: Layout) -> str:
    files = [*layout.stamps.glob("train.json"), *sorted(layout.windows("").glob("*/*/*.json"))]
    return digest([file_sha256(path) for path in files])


def note_whole_run(layout: Layout) -> None:
    write_text(_receipt(layout), _inputs(layout))


def forget_whole_run(layout: Layout) -> None:
    _receipt(layout).unlink(missing_ok=True)


def has_run_whole(layout: Layout) -> bool:
    return _receipt(layout).is_file() and _receipt(layout).read_text() == _inputs(layout)
