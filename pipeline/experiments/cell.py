"""A cell: one method's fit, tested on one fold. It is a pure function."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Context, Evidence
from pipeline.experiments import store
from pipeline.experiments.fits import Fit, Fitter
from pipeline.experiments.keys import cell_key
from pipeline.experiments.store import CellFacts
from pipeline.protocols.base import Fold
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

    def fits(self) -> list[Fit]:
        sides = self.fold.train, self.fold.validation
        return [Fit(method, *sides, self.seed) for method in self.candidates]

    def stored_fits(self) -> list[Fit]:
        """Those that it takes from the store. It makes its others, which nothing else needs."""
        return [
            own
            for fit in self.fits()
            for own in fit.ancestors() + [fit] * fit.method.model.reusable
        ]

    def key(self, data: WindowedData) -> str:
        """A hash of all that the result depends on: data, settings, files and code."""
        fits = [fit.key(data) for fit in self.fits()]
        return cell_key(fits, self.candidates, self.fold.test, self.validated)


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
    stored: Mapping[str, Files] = {},
    node: str = "",
    keep_model: bool = True,
) -> Files:
    fitter, fits = Fitter(data, stored), cell.fits()
    chosen, best = max(enumerate(map(fitter, fits)), key=lambda own: own[1].validation_macro_f)
    predictor, own = best.predictor, best.facts
    parents = [fitter.parent(fit).facts for fit in fits[chosen].ancestors()]
    evidence, unit_seconds = _test(predictor, data, cell.fold)
    context = training_context(data, cell.fold.train, predictor.method)
    facts = CellFacts(
        settings=predictor.method.settings(),
        chosen=chosen,
        curve=own.curve,
        pretraining=[point for each in (*parents, own) for point in each.pretraining],
        weights=predictor.weights,
        train_accuracy=own.train_accuracy,
        started=min(each.started for each in (*parents, own)),
        fit_seconds=sum(each.seconds for each in (*parents, own)),
        unit_seconds=unit_seconds,
        test_samples=int(np.diff(cell.fold.test).sum()),
        device=own.device,
        precision=own.precision,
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
