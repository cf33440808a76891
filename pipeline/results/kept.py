"""What is left of a study's predictions, for a report, which must never train or download."""

from collections.abc import Callable, Iterator, Sequence

from pipeline.common.errors import HarError
from pipeline.experiments.folds import fold_of
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.experiments.store import CellStore
from pipeline.results.predictions import StoredCell, changed_since
from pipeline.windows.data import WindowedData


class KeptPredictions:
    def __init__(self, store: CellStore, read: Callable[[StudyResult], WindowedData]) -> None:
        self._store, self._read = store, read
        self._loaded: dict[tuple[str, str], WindowedData] = {}

    def _data(self, study: StudyResult) -> WindowedData:
        if (key := (study.study, study.dataset)) not in self._loaded:
            self._loaded[key] = self._read(study)
        if self._loaded[key].manifest.fingerprint != study.fingerprint:
            raise changed_since(study, "its data has")
        return self._loaded[key]

    def cells(self, study: StudyResult, cells: Sequence[CellResult]) -> Iterator[StoredCell]:
        """With the signal. It raises a `HarError` if the store or the data lacks any."""
        if not all(cell.key in self._store for cell in cells):
            raise HarError(f"The store lacks predictions of {study.study} on {study.dataset}.")
        data = self._data(study)
        for cell in cells:
            fold, (evidence, context) = fold_of(study, cell, data), self._store.evidence(cell.key)
            if fold is None or len(fold.test) != len(evidence):
                raise changed_since(study, "its folds have")
            yield StoredCell(cell, data, fold, evidence, context)
