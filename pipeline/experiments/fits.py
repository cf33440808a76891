"""A fit, the unit of work: a pure function of data, spans, a method, a seed and its parents."""

import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from typing import cast

import numpy as np

from pipeline.conditions.labels import Allowed, allowed_by
from pipeline.datasets.base import Description
from pipeline.experiments.inputs import inputs_of
from pipeline.experiments.keys import fit_key, lineage
from pipeline.experiments.store import FIT_FACTS, FIT_VERSION
from pipeline.models.base.encoder import OUTPUTS, FrozenPass
from pipeline.nn.encoding import Encoded, KnownOutputs
from pipeline.protocols.base import LabelBudget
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
    budget: LabelBudget | None = None

    @property
    def corpus_key(self) -> str:
        """Its key, if it is fitted on the data in `pretrain_on`. That is one for all folds."""
        return fit_key(self.method, [], self.seed, None) if self.method.corpus else ""

    @property
    def serves_all_folds(self) -> bool:
        return bool(self.method.corpus) or isinstance(self.method.model, FrozenPass)

    def key(self, data: WindowedData) -> str:
        if self.method.corpus:
            return self.corpus_key
        sides = [self.train, self.validation]
        if budget := self.budget:
            sides += [budget.train, budget.validation, np.array([astuple(budget.window)])]
        return fit_key(self.method, sides, self.seed, data)

    def allowed(self, data: WindowedData) -> Allowed:
        if corpus := self.method.corpus:
            data = corpus.windowed(self.method.window)
            return Allowed(data, data.recording_spans, data.recording_spans[:0])
        condition, windowed = self.method.condition, data.rewindowed(self.method.window)
        if isinstance(self.method.model, FrozenPass):
            return Allowed(windowed, data.recording_spans, self.validation)
        if self.budget is None:
            return allowed_by(condition, windowed, self.train, self.validation, self.seed)
        train, validation, window = self.budget
        drawn = allowed_by(condition, data.rewindowed(window), train, validation, self.seed)
        return Allowed(replace(windowed, labels=drawn.data.labels), self.train, self.validation)

    def _of(self, method: Method) -> "Fit":
        """A frozen encoder's pass is over all the data, whatever the fold and the seed."""
        if not isinstance(method.model, FrozenPass):
            return replace(self, method=method)
        everyone = replace(method, condition=method.condition.without("people"))
        return Fit(everyone, self.train[:0], self.train[:0], 0)

    def parents(self) -> dict[str, "Fit"]:
        return {name: self._of(parent) for name, parent in self.method.parents().items()}

    def ancestors(self) -> list["Fit"]:
        """Each once, and after its own parents."""
        return [self._of(method) for method in lineage(self.method).values()][:-1]


class Fitter:
    """Gives fits on one dataset. It takes those that are `stored`, and makes each parent once."""

    def __init__(self, data: WindowedData, stored: Mapping[str, Files] = {}) -> None:
        self._data, self._stored = data, stored
        self._parents: dict[str, Fitted] = {}

    def __call__(self, wanted: Fit, observer: Observer | None = None) -> Fitted:
        method = wanted.method.unpacked()
        if files := self._stored.get(wanted.key(self._data)):
            data = method.corpus.target if method.corpus else self._data.manifest.description
            fitted = _restored(*method.conditioned(data), files)
            if isinstance(core := fitted.predictor.core, Encoded) and OUTPUTS in wanted.parents():
                known = self.parent(wanted.parents()[OUTPUTS]).predictor.core
                core.look_up_in(cast(KnownOutputs, known))
            return fitted
        parents = {name: self.parent(parent) for name, parent in wanted.parents().items()}
        return fit(*inputs_of(method, wanted.allowed(self._data)), wanted.seed, observer, parents)

    def parent(self, wanted: Fit) -> Fitted:
        if (key := wanted.key(self._data)) not in self._parents:
            self._parents[key] = self(wanted)
        return self._parents[key]


def _restored(method: Method, description: Description, files: Files) -> Fitted:
    arrays = read_arrays(files[WEIGHTS])
    predictor = restore_predictor(
        method,
        description,
        arrays,
        lambda: load_estimator(files[ESTIMATOR], model=method.model),
    )
    facts = FitFacts.model_validate_json(files[FIT_FACTS])
    return Fitted(predictor.to(hardware_for(method).device), facts)


def run_fit(wanted: Fit, data: WindowedData, stored: Mapping[str, Files] = {}) -> Files:
    fitted = Fitter(data, stored)(wanted)
    document = {"format_version": FIT_VERSION, **fitted.facts.model_dump()}
    return {FIT_FACTS: json.dumps(document).encode(), **weight_files(fitted.predictor)}
