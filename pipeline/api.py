"""The jobs of the `har` command, for Python programs. See docs/using-a-model.md."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline.config import parse
from pipeline.datasets.own.options import ReadingOptions
from pipeline.errors import HarError
from pipeline.inference import files
from pipeline.inference.export import export_onnx
from pipeline.inference.files import Prediction, predict_file
from pipeline.inference.labeller import Labeller, Labels
from pipeline.inference.streaming import Stream
from pipeline.project import planning, scaffold, training
from pipeline.project.layout import Layout
from pipeline.project.models import load_model
from pipeline.project.params import Params
from pipeline.project.planning import Work
from pipeline.project.training import Trained

__all__ = [
    "HarError",
    "Labeller",
    "Labels",
    "Prediction",
    "Stream",
    "Trained",
    "Work",
    "export",
    "init",
    "load_model",
    "plan",
    "predict",
    "predict_each",
    "train",
]


def _params(project: str | Path | None) -> Params:
    return Params(Layout.find() if project is None else Layout(Path(project)))


def init(folder: str | Path) -> None:
    scaffold.init_project(Path(folder))


def plan(project: str | Path | None = None) -> list[Work]:
    return planning.plan(_params(project))


def train(
    dataset: str,
    *,
    method: str | None = None,
    sweep: str | None = None,
    name: str | None = None,
    project: str | Path | None = None,
) -> Trained:
    return training.train(_params(project), dataset, method, sweep, name)


def predict(
    model: Labeller, file: str | Path, channels: Mapping[str, str] | None = None, **options: Any
) -> Prediction:
    """`channels` maps the model's channels to columns, and `options` are keys of `ingest`."""
    return predict_file(model, Path(file), parse(ReadingOptions, options), channels)


def predict_each(
    model: Labeller, path: str | Path, channels: Mapping[str, str] | None = None, **options: Any
) -> Iterator[tuple[str, Prediction]]:
    """As `predict`, for a folder or zip of several recordings, each with its name."""
    return files.predict_each(model, Path(path), parse(ReadingOptions, options), channels)


def export(model: Labeller, path: str | Path) -> None:
    export_onnx(model, Path(path))
