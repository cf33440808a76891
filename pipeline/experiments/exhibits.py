"""The numbers behind those of the papers' figures that need a model or the signal."""

from typing import Any

import numpy as np
import torch

from pipeline.experiments.store import CellStore
from pipeline.experiments.study import Plan, PlannedCell, Study
from pipeline.training.loading import load_predictor
from pipeline.windows.data import WindowedData

MAPS_SHOWN, CLASSES_SHOWN, WINDOWS_RANKED = 4, 8, 600
SAMPLES_SHOWN, CHANNELS_SHOWN = 400, 3


def _listed(values: np.ndarray) -> list[Any]:
    return values.astype(np.float64).round(3).tolist()


def _feature_maps(planned: PlannedCell, data: WindowedData, store: CellStore) -> dict[str, Any]:
    """The first-layer maps whose mean activation best parts the classes, on validation windows."""
    predictor, _ = load_predictor(store.model(planned.key))
    windows = data.rewindowed(predictor.method.window).windows(planned.cell.fold.validation)
    windows = windows.labelled().thinned(WINDOWS_RANKED)
    module: Any = predictor.core
    with torch.no_grad():
        batches = (module.first_maps(predictor.inputs(batch)).relu() for batch in windows.batches())
        strength = torch.cat([maps.mean((2, 3)) for maps in batches]).numpy()
        classes = np.unique(windows.labels)
        means = np.array([strength[windows.labels == label].mean(0) for label in classes])
        explained = means[np.searchsorted(classes, windows.labels)].var(0) / (
            strength.var(0) + 1e-12
        )
        best, shown = np.argsort(-explained)[:MAPS_SHOWN], classes[:CLASSES_SHOWN]
        members = [np.flatnonzero(windows.labels == label) for label in shown]
        examples = windows.gather(np.array([own[len(own) // 2] for own in members]))
        maps = module.first_maps(predictor.inputs(examples)).relu().numpy()[:, best]
    return {
        "method": planned.method,
        "classes": shown.tolist(),
        "maps": best.tolist(),
        "explained": _listed(explained[best]),
        "activations": _listed(maps.transpose(1, 0, 2, 3)),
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
    found: dict[str, Any] = {}
    for planned in plan.cells:
        method = planned.cell.candidates[0]
        if "feature_maps" not in found and getattr(method.model, "variant", None) == "pff":
            found["feature_maps"] = _feature_maps(planned, data, store)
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
