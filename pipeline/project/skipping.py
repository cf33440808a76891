"""The empty result of an experiment on a dataset that it does not suit. DVC needs an output."""

from pipeline.datasets.store import read_manifest
from pipeline.experiments.results import StudyResult
from pipeline.project.params import Params


def not_run(params: Params, name: str, dataset: str) -> StudyResult:
    manifest = read_manifest(params.layout.recordings(dataset))
    return StudyResult(
        study=name,
        dataset=dataset,
        budget=params.budget,
        description=manifest.description,
        fingerprint=manifest.fingerprint,
    )
