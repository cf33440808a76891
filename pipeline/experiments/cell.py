"""A cell: one method, fitted and tested on one fold with one seed. It is a pure function."""

import hashlib
import json
import time
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Context, Evidence
from pipeline.experiments import store
from pipeline.experiments.keys import cell_key
from pipeline.experiments.store import CellFacts
from pipeline.protocols.base import Fold
from pipeline.training.fit import Fit, fit
from pipeline.training.loop import Observer
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.saving import Files, predictor_files
from pipeline.windows.data import Spans, WindowedData


@dataclass(frozen=True)
class Cell:
    candidates: tuple[Method, ...]  # the best on validation data is kept
    fold: Fold
    seed: int
    validated: bool = False  # it keeps its evidence on the validation side too, for later choices

    def key(self, data: WindowedData) -> str:
        """A hash of all that the result depends on: data, settings and code."""
        return cell_key(self.candidates, self.fold, self.seed, data, self.validated)

    def family(self) -> Hashable:
        """The same, unless None, for cells that may be passed one `shared` dictionary."""
        method, *others = self.candidates
        if others or (shares := method.model.shares()) is None:
            return None
        sides = hashlib.sha256(self.fold.train.tobytes() + self.fold.validation.tobytes()).digest()
        inputs = (sides, self.seed, method.window, method.features, method.scaling)
        training = json.dumps(method.settings()["training"])
        return shares, inputs, training if method.dense else method.training.precision

    def members(self) -> dict[str, "Cell"]:
        """If it is of a committee, the cell that each member would have alone."""
        method, *others = self.candidates
        members = {} if others else method.members()
        return {name: replace(self, candidates=(own,)) for name, own in members.items()}


def fit_cell(
    cell: Cell,
    data: WindowedData,
    observer: Observer | None = None,
    shared: dict[Any, Any] | None = None,
) -> tuple[int, Fit]:
    """The best candidate's place and fit. The test spans are not touched."""
    data = data.rewindowed(cell.candidates[0].window)
    train, validation = data.windows(cell.fold.train), data.windows(cell.fold.validation)
    description = data.manifest.description
    if members := cell.members():
        fitted_members = {
            name: fit_cell(own, data, shared=shared)[1] for name, own in members.items()
        }
        sides = description, train, validation, cell.seed
        return 0, fit(cell.candidates[0], *sides, observer, members=fitted_members)
    if shared is None or (family := cell.family()) is None:
        fits = (
            fit(m, description, train, validation, cell.seed, observer) for m in cell.candidates
        )
        return max(enumerate(fits), key=lambda candidate: candidate[1].validation_macro_f)
    (method,), ours = cell.candidates, shared.setdefault(family, {})
    fitted = ours.get("fit") or fit(
        method, description, train, validation, cell.seed, observer, ours
    )
    if method.dense:  # its family differs only at test time
        ours["fit"] = fitted
    return 0, replace(fitted, predictor=replace(fitted.predictor, method=method))


def _test(
    predictor: Predictor, data: WindowedData, fold: Fold
) -> tuple[list[Evidence], dict[str, float]]:
    """The evidence for each test span, and the seconds that each unit took."""
    evidence: dict[int, Evidence] = {}
    units, seconds = np.array(fold.test_units), {}
    for unit in dict.fromkeys(fold.test_units):
        members, started = np.flatnonzero(units == unit), time.perf_counter()
        evidence.update(
            zip(members, predictor.evidence_in(data.signal, fold.test[members]), strict=True)
        )
        seconds[unit] = time.perf_counter() - started
    return [evidence[span] for span in range(len(units))], seconds


def run_cell(
    cell: Cell,
    data: WindowedData,
    shared: dict[Any, Any] | None = None,
    node: str = "",
    keep_model: bool = True,
) -> Files:
    started = time.time()
    chosen, best = fit_cell(cell, data, shared=shared)
    predictor = best.predictor
    evidence, unit_seconds = _test(predictor, data, cell.fold)
    context = training_context(data, cell.fold.train, predictor.method)
    facts = CellFacts(
        settings=predictor.method.settings(),
        chosen=chosen,
        curve=best.curve,
        pretraining=best.pretraining,
        weights=predictor.weights,
        train_accuracy=best.train_accuracy,
        started=started,
        fit_seconds=best.seconds,
        unit_seconds=unit_seconds,
        test_samples=int(np.diff(cell.fold.test).sum()),
        device=best.hardware.device.type,
        precision=best.hardware.precision,
        node=node,
    )
    document = {"format_version": store.FORMAT_VERSION, **facts.model_dump()}
    model = predictor_files(predictor, context) if keep_model else {}
    sides = {store.EVIDENCE: evidence}
    if cell.validated:
        sides[store.VALIDATION] = predictor.evidence_in(data.signal, cell.fold.validation)
    return {
        store.FACTS: json.dumps(document).encode(),
        **{name: store.evidence_bytes(side, context) for name, side in sides.items()},
        **{f"{store.MODEL}/{name}": v for name, v in model.items()},
    }


def training_context(data: WindowedData, train: Spans, method: Method) -> Context:
    """Class priors, and transitions between successive windows, counted on training data."""
    classes = len(data.manifest.description.classes)
    if method.dense:
        pieces = [data.labels[start:stop] for start, stop in train]
    else:
        windows = data.rewindowed(method.window).windows(train)
        pieces = np.split(windows.labels, np.searchsorted(windows.starts, train[1:, 0]))
    # One of each is added, so that nothing is impossible for not having been seen.
    priors, transitions = np.ones(classes), np.ones((classes, classes))
    for stream in data.streams(train):
        labels = np.concatenate([pieces[index] for index in stream]).astype(np.int64)
        labels = labels[labels != UNLABELLED]
        priors += np.bincount(labels, minlength=classes)
        pairs = labels[:-1] * classes + labels[1:]
        transitions += np.bincount(pairs, minlength=classes**2).reshape(classes, classes)
    return Context(
        data.manifest.description.rate_hz,
        priors / priors.sum(),
        transitions / transitions.sum(1, keepdims=True),
    )
