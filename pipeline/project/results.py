"""The results of the listed datasets. Files left by one taken off the list are not read."""

from pipeline.experiments.results import STUDY_FILE, StudyResult, read_study
from pipeline.experiments.sweeps.results import SWEEP_FILE, SweepResult, read_sweep
from pipeline.project.params import Params


def stored_studies(params: Params) -> list[StudyResult]:
    folders = (params.layout.study(n, d) for n in params.names("study") for d in params.datasets)
    return [read_study(folder) for folder in folders if (folder / STUDY_FILE).is_file()]


def stored_sweeps(params: Params) -> list[SweepResult]:
    folders = (params.layout.sweep(n, d) for n in params.names("sweep") for d in params.datasets)
    return [read_sweep(folder) for folder in folders if (folder / SWEEP_FILE).is_file()]
