"""A project's studies and sweeps, checked against its datasets."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pipeline.common.attachments import with_paths
from pipeline.common.config import SettingError, merged, under
from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.datasets.base import Description
from pipeline.datasets.store import MANIFEST, read_manifest
from pipeline.experiments.definition import Settings, candidates, written_out
from pipeline.experiments.results import StudyResult
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.space import Space
from pipeline.experiments.sweeps.sweep import Sweep, parse_sweep
from pipeline.project.listing import Experiment, experiments_of
from pipeline.project.params import Params
from pipeline.training.parsing import parse_model
from pipeline.training.saving import check_saving


def not_run(params: Params, name: str, dataset: str) -> StudyResult:
    """The empty result on a dataset that does not suit."""
    manifest = read_manifest(params.layout.recordings(dataset))
    return StudyResult(
        study=name,
        dataset=dataset,
        budget=params.budget,
        description=manifest.description,
        fingerprint=manifest.fingerprint,
    )


def load_study(params: Params, name: str, dataset: str, description: Description) -> Study:
    settings = params.study(name, dataset)
    base = params.method_base(settings.window, dataset)
    with under("study", name):
        study = parse_study(name, settings, base, description, params.read_file)
        if params.keep_models != "none":
            for method in study.methods.values():
                check_saving(method.candidates[0], description)
    return replace(study, keep_models=params.keep_models)


def load_sweep(params: Params, name: str, dataset: str, description: Description) -> Sweep:
    settings = params.sweep(name, dataset)
    base = params.method_base(settings.window, dataset)
    with under("sweep", name):
        sweep = parse_sweep(name, settings, base, description, params.read_file)
        if params.keep_models != "none":
            check_saving(sweep.method({}), description)
    return replace(sweep, keep_models=params.keep_models)


def describe(params: Params, dataset: str) -> Description | None:
    """What is known of a dataset, which may not have been ingested yet."""
    if (params.layout.recordings(dataset) / MANIFEST).is_file():
        return read_manifest(params.layout.recordings(dataset)).description
    reader = params.dataset(dataset)
    try:
        with under("ingest", dataset):
            return reader.describe(params.layout.raw(dataset))
    except SettingError:
        raise
    except (HarError, OSError):
        return None  # its own ingest stage will say what is wrong


def _method_settings(params: Params, experiment: Experiment) -> Iterator[Settings]:
    """The settings of each model that the study or sweep could fit."""
    settings = experiment.settings(params)
    if isinstance(settings, SweepSettings):
        yield settings.method
        yield from (merged(settings.method, e) for e in Space(settings.space).extremes())
    else:
        yield from (each for _, _, method in written_out(settings) for each in candidates(method))


def named_files(params: Params) -> list[Path]:
    """The files and folders that the models' settings name. No data need have been read."""
    found: dict[Path, None] = {}

    def note(written: Path, key: str) -> Path:
        found[params.layout.named_path(written)] = None
        return written

    for experiment in (each for each in experiments_of(params) if params.runs(*each)):
        with suppress(HarError):  # `check_all` says what is wrong, and where
            for settings in _method_settings(params, experiment):
                with_paths(parse_model(settings)[1], note)
    return list(found)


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
            if params.runs("study", name, dataset):
                load_study(params, name, dataset, description)
        for name in params.names("sweep"):
            if params.runs("sweep", name, dataset):
                sweep = load_sweep(params, name, dataset, description)
                if warning := sweep.settings.warning():
                    notice(f"Warning: sweep.{name} on {dataset}: {warning}")
