"""The results of the listed datasets. Files left by one taken off the list are not read."""

from itertools import product

from pipeline.config import under
from pipeline.experiments.claims import Claim
from pipeline.experiments.definition import check_claims
from pipeline.experiments.results import STUDY_FILE, StudyResult, read_study
from pipeline.experiments.sweeps.results import SWEEP_FILE, SweepResult, read_sweep
from pipeline.project.params import Params


def stored_studies(params: Params) -> list[StudyResult]:
    folders = (params.layout.study(n, d) for n in params.names("study") for d in params.datasets)
    return [read_study(folder) for folder in folders if (folder / STUDY_FILE).is_file()]


def stored_sweeps(params: Params) -> list[SweepResult]:
    folders = (params.layout.sweep(n, d) for n in params.names("sweep") for d in params.datasets)
    return [read_sweep(folder) for folder in folders if (folder / SWEEP_FILE).is_file()]


def own_claims(params: Params) -> dict[str, list[Claim]]:
    """Read afresh from params.yaml, so that a new claim needs no study to run again."""
    found: dict[str, dict[str, Claim]] = {}
    for name, dataset in product(params.names("study"), params.datasets):
        study = params.study(name, dataset)
        with under("study", name):
            check_claims(study)
        found.setdefault(name, {}).update({claim.text: claim for claim in study.claims})
    return {name: list(claims.values()) for name, claims in found.items()}
