"""The results of the listed datasets. Files left by one taken off the list are not read."""

from itertools import product

from pipeline.common.config import under
from pipeline.common.errors import HarError
from pipeline.datasets.store import MANIFEST
from pipeline.experiments.claims import Claim
from pipeline.experiments.definition import check_claims
from pipeline.experiments.results import (
    FAILURE_FILE,
    STUDY_FILE,
    SWEEP_FILE,
    StudyResult,
    SweepResult,
    read_failure,
    read_study,
    read_sweep,
)
from pipeline.experiments.store import Store
from pipeline.project.listing import experiments_of
from pipeline.project.params import Params
from pipeline.results.kept import KeptPredictions
from pipeline.results.results import Origin, Results
from pipeline.windows.data import WindowedData
from pipeline.windows.shards import read_shards


def stored_studies(params: Params) -> list[StudyResult]:
    folders = (params.layout.study(n, d) for n in params.names("study") for d in params.datasets)
    return [read_study(folder) for folder in folders if (folder / STUDY_FILE).is_file()]


def _stored_sweeps(params: Params) -> list[SweepResult]:
    folders = (params.layout.sweep(n, d) for n in params.names("sweep") for d in params.datasets)
    return [read_sweep(folder) for folder in folders if (folder / SWEEP_FILE).is_file()]


def _absences(params: Params) -> list[str]:
    """A sentence for each study or sweep that should have a result, and has none."""
    found = []
    for experiment in experiments_of(params):
        (section, name, dataset), folder = experiment, experiment.folder(params.layout)
        has_result = (folder / (STUDY_FILE if section == "study" else SWEEP_FILE)).is_file()
        if has_result or not params.runs(*experiment):
            continue
        if (folder / FAILURE_FILE).is_file():
            why = f"failed, and is left out. {read_failure(folder)}"
        else:
            why = "has no result, and is left out. Run `dvc repro`."
        found.append(f"The {section} {name} on {dataset} {why}")
    return found


def own_claims(params: Params) -> dict[str, list[Claim]]:
    """Read afresh from params.yaml, so that a new claim needs no study to run again."""
    found: dict[str, dict[str, Claim]] = {}
    for name, dataset in product(params.names("study"), params.datasets):
        if name not in params.names("study", dataset):
            continue
        study = params.study(name, dataset)
        with under("study", name):
            check_claims(study)
        found.setdefault(name, {}).update({claim.text: claim for claim in study.claims})
    return {name: list(claims.values()) for name, claims in found.items()}


def kept_predictions(params: Params) -> KeptPredictions:
    """Those in the project's own store, with the windows that are on its disk."""

    def read(study: StudyResult) -> WindowedData:
        window = params.study(study.study, study.dataset).window
        if not (folder := params.layout.windows(study.dataset) / window).is_dir():
            raise HarError(f"The windows of {study.dataset} are not here. Run `dvc repro`.")
        return read_shards(folder)

    return KeptPredictions(Store(params.layout.kept).cells, read)


def stored_results(params: Params, origin: Origin | None = None) -> Results:
    """With no `origin` they give no predictions or models, and need neither data nor torch."""
    folders = map(params.layout.recordings, params.datasets)
    return Results(
        stored_studies(params),
        _stored_sweeps(params),
        claims=own_claims(params),
        recordings=[folder for folder in folders if (folder / MANIFEST).is_file()],
        warnings=_absences(params),
        origin=origin,
    )
