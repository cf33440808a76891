"""A project's studies and sweeps, checked against its datasets."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pipeline.common.attachments import with_paths
from pipeline.common.config import SettingError, mapping, merged, under
from pipeline.common.errors import HarError
from pipeline.datasets.base import Description
from pipeline.datasets.store import MANIFEST, read_manifest
from pipeline.experiments.definition import Settings, candidates, written_out
from pipeline.experiments.results import StudyResult
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.experiments.tuning.space import Space
from pipeline.experiments.tuning.sweep import as_study, parse_sweep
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


def load_sweep(params: Params, name: str, dataset: str, description: Description) -> Study:
    settings = params.sweep(name, dataset)
    base = params.method_base(settings.window, dataset)
    with under("sweep", name):
        sweep = parse_sweep(name, settings, base, description, params.read_file)
        if params.keep_models != "none":
            check_saving(sweep.corners[0], description)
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


def load_experiment(params: Params, experiment: Experiment, description: Description) -> Study:
    load = load_study if experiment.section == "study" else load_sweep
    return load(params, experiment.name, experiment.dataset, description)


def _method_settings(params: Params, experiment: Experiment) -> Iterator[Settings]:
    """The settings of each model that it could fit."""
    settings = experiment.settings(params)
    study = as_study(settings) if isinstance(settings, SweepSettings) else settings
    for _, _, method in written_out(study):
        yield from (alternatives := candidates(method))
        if isinstance(tune := method.get("tune"), Mapping):
            ends = Space(mapping(tune.get("space"), "space")).extremes()
            changed = (merged(alternatives[0], end) for end in ends)
            yield from (each for each in changed if "decoder" not in each)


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
                load_sweep(params, name, dataset, description)
