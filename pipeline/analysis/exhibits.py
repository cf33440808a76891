"""The numbers behind those of the papers' figures that need a model or the signal."""

import json
from typing import Any

import numpy as np

from pipeline.analysis.modalities import both_modalities
from pipeline.errors import HarError
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Plan, PlannedCell, Study
from pipeline.files import digest
from pipeline.training.loading import load_predictor
from pipeline.training.operations import operations_per_second
from pipeline.training.predictor import Predictor
from pipeline.training.saving import FACTS
from pipeline.windows.data import WindowedData

CLASSES_SHOWN, SAMPLES_SHOWN, CHANNELS_SHOWN = 8, 400, 3
VARIANTS = ("2d", "pf", "pff")


def _listed(values: np.ndarray) -> list[Any]:
    return values.astype(np.float64).round(3).tolist()


def _predictor(planned: PlannedCell, store: CellStore) -> Predictor | None:
    """The stored model, if it was kept. Its file may name code, so it must be the planned one."""
    folder = store.model(planned.key)
    try:
        named = json.loads((folder / FACTS).read_bytes())["method"]
        if digest(named) in (digest(method.settings()) for method in planned.cell.candidates):
            return load_predictor(folder)[0]
    except (OSError, ValueError, KeyError, TypeError, HarError):
        pass  # a figure is not worth a result
    return None


def _modalities(plan: Plan, data: WindowedData, store: CellStore) -> dict[str, Any]:
    """From the first cell of the first method of each of Ha's two-dimensional variants."""
    first: dict[str, PlannedCell] = {}
    for planned in plan.cells:
        method, *others = planned.cell.candidates
        if method.model_name == "ha_cnn" and not others:
            first.setdefault(method.settings()["variant"], planned)
    cells = {variant: first[variant] for variant in VARIANTS if variant in first}
    places = {
        (p.protocol, p.cell.fold.subject, p.cell.candidates[0].window) for p in cells.values()
    }
    if len(cells) < len(VARIANTS) or len(places) > 1:
        return {}
    predictors = {v: found for v, p in cells.items() if (found := _predictor(p, store))}
    if len(predictors) < len(VARIANTS):
        return {}
    (protocol, subject, window), fold = places.pop(), cells["pff"].cell.fold
    shown = both_modalities(predictors, data.rewindowed(window).windows(fold.validation))
    if shown is None:
        return {}
    methods = {variant: planned.method for variant, planned in cells.items()}
    place = {"protocol": protocol, "subject": subject, "fold": fold.name}
    return {
        "both_modalities": shown[0] | {"methods": methods, "place": place},
        "top_maps": shown[1],
    }


def _excerpts(data: WindowedData) -> dict[str, Any]:
    """The start of each class's longest stretch."""
    starts = np.union1d(np.flatnonzero(np.diff(data.labels)) + 1, data.recording_spans[:, 0])
    lengths, labels = np.diff(starts, append=len(data.labels)), data.labels[starts]
    excerpts = {}
    for label in np.unique(labels[labels >= 0])[:CLASSES_SHOWN]:
        run = np.where(labels == label, lengths, 0).argmax()
        samples = data.signal[starts[run] :][: min(lengths[run], SAMPLES_SHOWN), :CHANNELS_SHOWN]
        excerpts[data.manifest.description.classes[label]] = _listed(samples)
    return excerpts


def exhibits(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> dict[str, Any]:
    found = _modalities(plan, data, store)
    methods = {name: m.candidates[0] for name, m in study.methods.items() if not m.candidates[1:]}
    # Counting costs seconds of imports, so only a run that can judge a dense model does it.
    folds = {planned.cell.fold.name for planned in plan.cells}
    if len(folds) > 1 and any(method.dense for method in methods.values()):
        description = data.manifest.description
        found["operations"] = {n: operations_per_second(m, description) for n, m in methods.items()}
    for planned in plan.cells:
        method = planned.cell.candidates[0]
        if "excerpts" not in found and method.features == "spectrum":
            found["excerpts"] = _excerpts(data)
        decoded = (
            planned.cell.fold.sequential and "viterbi" in study.methods[planned.method].decoders
        )
        if "transitions" not in found and decoded:
            context = store.evidence(planned.key)[1]
            found |= {
                "transitions": _listed(context.transitions),
                "priors": _listed(context.priors),
            }
    return found
