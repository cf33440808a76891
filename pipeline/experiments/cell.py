"""A cell: one method's fit, tested on one fold. It is a pure function."""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipeline.conditions.sensors import as_tested, at_full_rate
from pipeline.decoders.base import Evidence
from pipeline.decoders.blocks import pooled
from pipeline.experiments import store
from pipeline.experiments.fits import Fit, Fitter
from pipeline.experiments.inputs import at_rate, training_context
from pipeline.experiments.keys import cell_key
from pipeline.experiments.store import CellFacts
from pipeline.protocols.base import Fold
from pipeline.training.adapting import adapted
from pipeline.training.loop import Observer
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.saving import Files, predictor_files
from pipeline.windows.data import Spans, WindowedData, Windows
from pipeline.windows.spans import lengths

MOST_DENSE_ROWS = 2**22  # of evidence in a cell: twelve hours at 100 Hz
COARSE_ROWS_HZ = 10  # in a trial, of which there are many


def dense_step(fold: Fold) -> int:
    """The samples for each row of dense evidence on the fold's test."""
    return max(1, math.ceil(int(lengths(fold.test).sum()) / MOST_DENSE_ROWS))


def coarse_step(rate_hz: float) -> int:
    return max(1, round(rate_hz / COARSE_ROWS_HZ))


@dataclass(frozen=True)
class Cell:
    method: Method
    fold: Fold
    seed: int
    validated: bool = False  # it keeps its evidence on the validation side too, for later choices
    adapted: bool = False  # to each tested person, on what the fold has them label
    shares_fit: bool = False  # other cells test the same fit in other ways
    coarse: bool = False  # it keeps only a few rows a second of a dense model's evidence

    @property
    def fit(self) -> Fit:
        method = replace(self.method, condition=self.method.condition.in_training)
        return Fit(method, self.fold.train, self.fold.validation, self.seed, self.fold.budget)

    def stored_fits(self) -> list[Fit]:
        """Those that it takes from the store. If nothing else needs its own, it makes that."""
        shared = (self.method.model.reusable or self.shares_fit) and not self.coarse
        return [*self.fit.ancestors(), self.fit] if shared else self.fit.ancestors()

    def key(self, data: WindowedData) -> str:
        """A hash of all that the result depends on: data, settings, files and code."""
        spans = [self.fold.test, *(self.fold.wearers.values() if self.adapted else ())]
        return cell_key(self.fit.key(data), self.method, spans, [self.validated, self.coarse])


@dataclass(frozen=True)
class _Tester:
    """Shows a model some spans of the data, as its method's condition leaves them."""

    method: Method
    data: WindowedData
    train: Spans
    pool: int = 1  # samples for each row of a dense model's evidence

    def shown(self, spans: Spans) -> Windows:
        data, length = self.data, self.method.window.length
        windows = Windows(data.signal, data.labels, spans, data.starts[:0], length)
        return as_tested(windows, self.method.condition, data.manifest.description, self.train)

    def evidence(self, predictor: Predictor, spans: Spans) -> list[Evidence]:
        shown, length = self.shown(spans), self.method.window.length
        ratio = self.method.condition.ratio(self.data.manifest.description)
        found = zip(predictor.evidence_in(shown.signal, shown.spans), lengths(spans), strict=True)
        whole = (at_full_rate(evidence, ratio, size, length) for evidence, size in found)
        return [pooled(evidence, self.pool) if self.pool > 1 else evidence for evidence in whole]


def _test(
    tester: _Tester, predictor: Predictor, cell: Cell
) -> tuple[list[Evidence], dict[str, float]]:
    """The evidence for each test span, and the seconds that each unit took."""
    evidence: dict[int, Evidence] = {}
    fold, units, seconds = cell.fold, np.array(cell.fold.test_units), {}
    for unit in dict.fromkeys(fold.test_units):
        model = predictor
        if cell.adapted and len(fold.wearers[unit]):
            given = tester.shown(fold.wearers[unit])
            pieces = [(given.signal[a:b], given.sample_labels[a:b]) for a, b in given.spans]
            model = adapted(predictor, pieces, cell.seed)
        members, started = np.flatnonzero(units == unit), time.perf_counter()
        evidence.update(zip(members, tester.evidence(model, fold.test[members]), strict=True))
        seconds[unit] = time.perf_counter() - started
    return [evidence[span] for span in range(len(units))], seconds


def run_cell(
    cell: Cell,
    data: WindowedData,
    stored: Mapping[str, Files] = {},
    node: str = "",
    keep_model: bool = True,
    observer: Observer | None = None,
) -> Files:
    fitter, method, fit = Fitter(data, stored), cell.method, cell.fit
    made, allowed = fitter(fit, observer), fit.allowed(data)
    predictor, fitted = made.predictor, made.facts
    parents = [fitter.parent(parent).facts for parent in fit.ancestors()]
    tested, pool = int(lengths(cell.fold.test).sum()), 1
    if method.dense and cell.fold.sequential:
        least = coarse_step(data.manifest.description.rate_hz) if cell.coarse else 1
        pool = max(least, dense_step(cell.fold))
    tester = _Tester(method, data, allowed.train, pool)
    evidence, unit_seconds = _test(tester, predictor, cell)
    context = training_context(allowed.data, allowed.train, method)
    facts = CellFacts(
        settings=method.settings(),
        curve=fitted.curve,
        pretraining=[point for each in (*parents, fitted) for point in each.pretraining],
        weights=predictor.weights,
        train_accuracy=fitted.train_accuracy,
        started=min(each.started for each in (*parents, fitted)),
        fit_seconds=sum(each.seconds for each in (*parents, fitted)),
        unit_seconds=unit_seconds,
        test_samples=tested,
        device=fitted.device,
        precision=fitted.precision,
        node=node,
    )
    document = {"format_version": store.FORMAT_VERSION, **facts.model_dump()}
    saved = at_rate(context, method.dense, predictor.description.rate_hz)
    model = predictor_files(predictor, saved) if keep_model else {}
    context = context.every(tester.pool)
    sides = {store.EVIDENCE: evidence}
    if cell.validated:
        validator = replace(tester, method=fit.method)
        sides[store.VALIDATION] = validator.evidence(predictor, cell.fold.validation)
    return {
        store.FACTS: json.dumps(document).encode(),
        **{name: store.evidence_bytes(side, context) for name, side in sides.items()},
        **{f"{store.MODEL}/{name}": v for name, v in model.items()},
    }
