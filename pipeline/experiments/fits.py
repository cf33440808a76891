"""A fit, the unit of work: a pure function of data, spans, a method, a seed and its parents."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pipeline.experiments.keys import fit_key, lineage
from pipeline.experiments.store import FIT_FACTS, FIT_VERSION
from pipeline.training.estimators import load_estimator
from pipeline.training.fit import FitFacts, Fitted, fit, hardware_for
from pipeline.training.loading import restore_predictor
from pipeline.training.loop import Observer
from pipeline.training.method import Method
from pipeline.training.saving import ESTIMATOR, WEIGHTS, Files, read_arrays, weight_files
from pipeline.windows.data import Spans, WindowedData


@dataclass(frozen=True)
class Fit:
    method: Method
    train: Spans
    validation: Spans
    seed: int

    def key(self, data: WindowedData) -> str:
        return fit_key(self.method, (self.train, self.validation), self.seed, data)

    def parents(self) -> dict[str, "Fit"]:
        return {name: replace(self, method=own) for name, own in self.method.parents().items()}

    def ancestors(self) -> list["Fit"]:
        """Each once, and after its own parents."""
        return [replace(self, method=own) for own in lineage(self.method).values()][:-1]


class Fitter:
    """Gives fits on one dataset. It takes those that are `stored`, and makes each parent once."""

    def __init__(self, data: WindowedData, stored: Mapping[str, Files] = {}) -> None:
        self._data, self._stored = data, stored
        self._parents: dict[str, Fitted] = {}

    def __call__(self, wanted: Fit, observer: Observer | None = None) -> Fitted:
        method, description = wanted.method.unpacked(), self._data.manifest.description
        if files := self._stored.get(wanted.key(self._data)):
            return self._restored(method, files)
        parents = {name: self.parent(own) for name, own in wanted.parents().items()}
        data = self._data.rewindowed(method.window)
        sides = data.windows(wanted.train), data.windows(wanted.validation)
        return fit(method, description, *sides, wanted.seed, observer, parents)

    def parent(self, wanted: Fit) -> Fitted:
        if (key := wanted.key(self._data)) not in self._parents:
            self._parents[key] = self(wanted)
        return self._parents[key]

    def _restored(self, method: Method, files: Files) -> Fitted:
        predictor = restore_predictor(
            method,
            self._data.manifest.description,
            read_arrays(files[WEIGHTS]),
            lambda: load_estimator(files[ESTIMATOR]),
        )
        facts = FitFacts.model_validate_json(files[FIT_FACTS])
        return Fitted(predictor.to(hardware_for(method).device), facts)


def run_fit(wanted: Fit, data: WindowedData, stored: Mapping[str, Files] = {}) -> Files:
    fitted = Fitter(data, stored)(wanted)
    document = {"format_version": FIT_VERSION, **fitted.facts.model_dump()}
    return {FIT_FACTS: json.dumps(document).encode(), **weight_files(fitted.predictor)}
