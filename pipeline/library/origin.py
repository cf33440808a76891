"""What stands behind a user's `Results`: a store, and the data and study that filled it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from pipeline.common.config import dotted
from pipeline.common.errors import HarError
from pipeline.common.progress import notice
from pipeline.decoders.base import Decoder
from pipeline.engines.runner import Runner
from pipeline.experiments.folds import fold_of
from pipeline.experiments.plan import PlannedCell
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.experiments.study import Study
from pipeline.experiments.tasks import LazyData
from pipeline.experiments.tuning.settling import settled
from pipeline.inference.labeller import Labeller
from pipeline.nn.features import FEATURES
from pipeline.results.kept import KeptPredictions
from pipeline.results.predictions import StoredCell, changed_since
from pipeline.results.results import Results
from pipeline.training.ensemble import AnyPredictor
from pipeline.training.fitted_on import seen_by
from pipeline.training.loading import load_predictor
from pipeline.training.method import Method
from pipeline.training.migration import saved_model_settings


def check_report_folder(folder: Path) -> None:
    """A report replaces the folders `tables` and `plots`, which must not be the user's own."""
    in_use = folder.is_file() or any(folder.glob("*"))
    if in_use and not (folder / "report.html").is_file():
        raise HarError(f"report: {folder} holds other files. Name a new folder.")


def _is_as_stored(planned: PlannedCell, cell: CellResult) -> bool:
    """A setting that only one of two releases has is no difference."""
    stored = dotted(saved_model_settings(cell.facts.settings))
    now = dotted(planned.cell.method.settings())
    return all(now[key] == stored[key] for key in now.keys() & stored.keys())


@dataclass(frozen=True, eq=False)
class StoreOrigin:
    """Reads cells from the store, and computes again any that it no longer holds."""

    runner: Callable[[], AbstractContextManager[Runner]]
    data: Callable[[StudyResult], LazyData]
    study: Callable[[StudyResult], Study]

    def _data(self, study: StudyResult) -> LazyData:
        data = self.data(study)
        if data.outline.manifest.fingerprint != study.fingerprint:
            raise changed_since(study, "its data has")
        return data

    def _planned(self, runner: Runner, study: StudyResult, cell: CellResult) -> PlannedCell:
        """The cell as today's code would compute it, which must be with the stored settings."""
        wanted = cell.method, cell.protocol, cell.subject, cell.fold, cell.seed
        plan = runner.plan_study(self.study(study), self._data(study)).plan
        for planned in settled(plan, study.searches).cells:
            fold = planned.cell.fold
            place = planned.method, planned.protocol, fold.subject, fold.name, planned.cell.seed
            if place == wanted and _is_as_stored(planned, cell):
                return planned
        raise changed_since(study, f"the settings of {cell.method} have")

    def cells(self, study: StudyResult, cells: Sequence[CellResult]) -> Iterator[StoredCell]:
        data = self._data(study)
        with self.runner() as runner:
            store = runner.store.cells
            store.exchange([cell.key for cell in cells if cell.key not in store])
            for cell in cells:
                if (fold := fold_of(study, cell, data.outline)) is None:
                    raise changed_since(study, "its folds have")
                if (key := cell.key) not in store:
                    key = (planned := self._planned(runner, study, cell)).key
                    if key not in store:
                        notice(f"The store lacks fold {cell.fold} of {cell.method}. Fitting it.")
                    runner.compute(planned, data)
                yield StoredCell(cell, data.outline, fold, *store.evidence(key))

    def _method(self, study: StudyResult, cell: CellResult) -> Method | None:
        """The study's own, so that a file from a team's store cannot name code for us to run."""
        method = self.study(study).methods.get(cell.method)
        stored = saved_model_settings(cell.facts.settings)
        for each in method.candidates if method else ():
            has_features = stored["features"] in (*FEATURES, each.features)
            if each.model_name == stored["model"] and has_features:
                return each
        return None

    def model(self, study: StudyResult, cell: CellResult, decoder: Decoder) -> Labeller:
        """A kept one is given even if the method's settings have been edited since."""
        data = self._data(study)
        predictor: AnyPredictor
        with self.runner() as runner:
            folder = runner.store.cells.model(cell.key)
            kept = cell.key in runner.store.cells and folder.is_dir()
            if kept and (known := self._method(study, cell)):
                with torch.random.fork_rng([]):  # building a network draws random numbers
                    predictor, context = load_predictor(folder, known)
            else:
                predictor, context = runner.predictor(self._planned(runner, study, cell), data)
        method, fold = self.study(study).methods[cell.method], fold_of(study, cell, data.outline)
        side = np.vstack([fold.train, fold.validation]) if fold else None
        return Labeller(
            predictor, decoder, context, fitted_on=seen_by(method.candidates[0], data.outline, side)
        )

    def report(self, results: Results, folder: Path) -> None:
        from pipeline.report.write import write_report  # Matplotlib is slow to import

        check_report_folder(folder)
        with self.runner() as runner:
            kept = KeptPredictions(runner.store.cells, lambda study: self.data(study).load())
            write_report(folder, results, kept)
