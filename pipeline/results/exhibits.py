"""The numbers behind those of the papers' figures that need a model or the signal."""

from typing import Any

import numpy as np

from pipeline.datasets.base import Description
from pipeline.experiments.plan import Plan
from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Study
from pipeline.metrics.misalignment import run_starts
from pipeline.models.dbn import Dbn, DbnNeighbour
from pipeline.results.ha_figure import ha_exhibits
from pipeline.training.method import Method
from pipeline.training.operations import operations_per_second
from pipeline.windows.data import WindowedData

CLASSES_SHOWN, SAMPLES_SHOWN, CHANNELS_SHOWN = 8, 400, 3


def _listed(values: np.ndarray) -> list[Any]:
    return values.astype(np.float64).round(3).tolist()


def _excerpts(data: WindowedData) -> dict[str, Any]:
    """The start of each class's longest stretch."""
    starts = np.union1d(run_starts(data.labels), data.recording_spans[:, 0])
    lengths, labels = np.diff(starts, append=len(data.labels)), data.labels[starts]
    excerpts = {}
    for label in np.unique(labels[labels >= 0])[:CLASSES_SHOWN]:
        run = np.where(labels == label, lengths, 0).argmax()
        samples = data.signal[starts[run] :][: min(lengths[run], SAMPLES_SHOWN), :CHANNELS_SHOWN]
        excerpts[data.manifest.description.classes[label]] = _listed(samples)
    return excerpts


def _widths(methods: dict[str, Method], description: Description) -> dict[str, int]:
    """Each DBN's units in a layer. Its setting may be a multiple of the input's size, or capped."""
    return {
        name: method.model.units(Method.shape(*method.conditioned(description)).size)
        for name, method in methods.items()
        if isinstance(method.model, Dbn | DbnNeighbour)
    }


def exhibits(study: Study, plan: Plan, data: WindowedData, store: CellStore) -> dict[str, Any]:
    found = ha_exhibits(plan, data, store)
    methods = {name: m.candidates[0] for name, m in study.methods.items() if not m.searched}
    description = data.manifest.description
    if widths := _widths(methods, description):
        found["widths"] = widths
    # Counting costs seconds of imports, so only a run that can judge a dense model does it.
    folds = {planned.cell.fold.name for planned in plan.cells}
    if len(folds) > 1 and any(method.dense for method in methods.values()):
        found["operations"] = {
            name: operations_per_second(*method.conditioned(description))
            for name, method in methods.items()
        }
    for planned in plan.cells:
        method = planned.cell.method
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
