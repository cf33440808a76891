"""har-pipeline for Python programs. See docs/library.md and docs/using-a-model.md.

`init`, `plan`, `train` and `load_results` work on a project's folder. The others need none.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline.common.arguments import checks_types
from pipeline.common.config import as_arguments, parse
from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.datasets.base import Findings, Recording
from pipeline.datasets.memory import Data
from pipeline.inference import files
from pipeline.inference.adapting import adapt_to_file, adapt_to_recordings
from pipeline.inference.export import export_onnx
from pipeline.inference.files import Prediction, predict_file
from pipeline.inference.labeller import Labeller, Labels
from pipeline.inference.options import PredictOptions, UnitOptions
from pipeline.inference.signals import model_signal
from pipeline.inference.streaming import Stream
from pipeline.library.data import combine, dataset, load_dataset
from pipeline.library.experiments import fit, search
from pipeline.library.studies import evaluate, study
from pipeline.project import planning, scaffold, training
from pipeline.project.layout import Layout
from pipeline.project.loading import open_results
from pipeline.project.models import load_model
from pipeline.project.params import Params
from pipeline.project.planning import Work
from pipeline.project.training import Trained
from pipeline.results.comparison import Comparison
from pipeline.results.results import Results

__all__ = [
    "Comparison",
    "Data",
    "HarError",
    "Labeller",
    "Labels",
    "Prediction",
    "Results",
    "Stream",
    "Trained",
    "Work",
    "adapt",
    "combine",
    "dataset",
    "evaluate",
    "export",
    "fit",
    "init",
    "load_dataset",
    "load_model",
    "load_results",
    "plan",
    "predict",
    "predict_each",
    "save_model",
    "search",
    "study",
    "train",
]


def _params(project: str | Path | None) -> Params:
    return Params(Layout.find() if project is None else Layout(Path(project)))


@checks_types
def init(folder: str | Path, benchmarks: bool = False, published: bool = False) -> None:
    """Make a project, as `har init` does.

    >>> api.init("my-lab")
    """
    scaffold.init_project(Path(folder), benchmarks, published)


@checks_types
def plan(project: str | Path | None = None) -> list[Work]:
    """What `dvc repro` would compute, as `har plan --methods` shows it.

    >>> core_seconds = sum(work.seconds for work in api.plan())
    """
    return planning.plan(_params(project))


@checks_types
def load_results(project: str | Path | None = None) -> Results:
    """What a project's studies found: the same object as `study` gives.

    >>> people = api.load_results().people
    """
    return open_results(_params(project))


@checks_types
def train(
    dataset: str,
    *,
    method: str | None = None,
    sweep: str | None = None,
    name: str | None = None,
    project: str | Path | None = None,
) -> Trained:
    """Score a project's method, fit it on all the data and register it, as `har train` does.

    >>> trained = api.train("watch", method="forest", name="wrist")
    >>> macro_f = trained.scores["macro_f"]
    """
    return training.train(_params(project), dataset, method, sweep, name)


@as_arguments()
@checks_types
def predict(
    model: Labeller, file: str | Path, channels: Mapping[str, str] | None = None, **options: Any
) -> Prediction:
    """Label a file. `channels` maps the model's channels to columns; `options` are `ingest`'s.

    >>> segments = api.predict(model, "recording.csv").segments
    """
    return predict_file(model, Path(file), parse(PredictOptions, options), channels)


@as_arguments()
@checks_types
def predict_each(
    model: Labeller, path: str | Path, channels: Mapping[str, str] | None = None, **options: Any
) -> Iterator[tuple[str, Prediction]]:
    """As `predict`, for a folder or zip of several recordings, each with its name.

    >>> predictions = dict(api.predict_each(model, "recordings"))
    """
    return files.predict_each(model, Path(path), parse(PredictOptions, options), channels)


@as_arguments()
@checks_types
def adapt(
    model: Labeller,
    source: Any,
    labels: Any = None,
    channels: Mapping[str, str] | None = None,
    **options: Any,
) -> Labeller:
    """A copy of the model that suits one wearer, from a few labelled seconds of each class.

    `source` is a signal as `model.label` takes it, with `labels` as `dataset` does. Or it is a
    file or folder, read as `predict` does, and `labels` may name a file of labels.

    >>> personal = api.adapt(model, signals[0], labels[0])
    """
    from pipeline.datasets.arrays import coded_labels

    if isinstance(source, str | Path):
        options |= {} if labels is None else {"labels": str(labels)}
        adaptation = adapt_to_file(model, Path(source), options, channels or {})
    elif (others := [key for key in options if key not in UnitOptions.model_fields]) or channels:
        raise HarError(f"`{next(iter(others), 'channels')}` is for files, and not for arrays.")
    else:
        signal = model_signal(source, model.predictor, options)
        recording = Recording("", "", signal, *coded_labels(labels, "labels", len(signal), {}))
        adaptation = adapt_to_recordings(model, [recording], Findings(), "`labels`")
    for text in (text for text in adaptation.notices if text.startswith("Warning")):
        notice(text)
    return adaptation.model


@checks_types
def save_model(model: Labeller, folder: str | Path) -> None:
    """Write a model for `load_model`, `init_from` and `har predict`. It replaces only a model.

    A class from a file of its own is saved with its source. One from a script or a notebook loads
    only where it has been defined again, and gives the answers that it gave.

    >>> api.save_model(model, "models/mine")
    """
    model.save(Path(folder))


@checks_types
def export(model: Labeller, path: str | Path) -> None:
    """Write a network as ONNX, with its features and scaling.

    >>> api.export(network, "wrist.onnx")
    """
    export_onnx(model, Path(path))
