"""Which studies and sweeps a project has. Listing them imports no model, and so not torch."""

from pathlib import Path
from typing import NamedTuple

from pipeline.experiments.definition import StudySettings
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.project.layout import Layout
from pipeline.project.params import Params


class Experiment(NamedTuple):
    section: str  # study or sweep
    name: str
    dataset: str

    def settings(self, params: Params) -> StudySettings | SweepSettings:
        return (params.study if self.section == "study" else params.sweep)(self.name, self.dataset)

    def folder(self, layout: Layout) -> Path:
        return (layout.study if self.section == "study" else layout.sweep)(self.name, self.dataset)


def experiments_of(params: Params) -> list[Experiment]:
    return [
        Experiment(section, name, dataset)
        for dataset in params.datasets
        for section in ("study", "sweep")
        for name in params.names(section)
    ]
