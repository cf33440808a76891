"""A project's studies and sweeps, checked against its datasets."""

from pipeline.config import under
from pipeline.datasets.base import Description
from pipeline.errors import HarError
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.sweeps.sweep import Sweep, parse_sweep
from pipeline.project.params import Params


def load_study(params: Params, name: str, dataset: str, description: Description) -> Study:
    settings = params.study(name, dataset)
    base = params.method_base(settings.window, dataset)
    with under("study", name):
        return parse_study(name, settings, base, description)


def load_sweep(params: Params, name: str, dataset: str, description: Description) -> Sweep:
    settings = params.sweep(name, dataset)
    base = params.method_base(settings.window, dataset)
    with under("sweep", name):
        return parse_sweep(name, settings, base, description)


def describe(params: Params, dataset: str) -> Description | None:
    """What is known of a dataset, which may not have been ingested yet."""
    from pipeline.datasets.store import MANIFEST, read_manifest

    if (params.layout.recordings(dataset) / MANIFEST).is_file():
        return read_manifest(params.layout.recordings(dataset)).description
    reader = params.dataset(dataset)
    try:
        return reader.describe(params.layout.raw(dataset))
    except (HarError, OSError):
        return None  # its own ingest stage will say what is wrong


def check_all(params: Params) -> None:
    """Refuse any bad setting now, rather than hours into a run."""
    for dataset in params.datasets:
        description = describe(params, dataset)
        if description is None:
            continue
        for name in params.names("window"):
            window = params.window(name, dataset)
            with under("window", name):
                window.at(description.rate_hz)
        for name in params.names("study"):
            if params.suits(params.study(name, dataset), dataset):
                load_study(params, name, dataset, description)
        for name in params.names("sweep"):
            if params.suits(params.sweep(name, dataset), dataset):
                load_sweep(params, name, dataset, description)
