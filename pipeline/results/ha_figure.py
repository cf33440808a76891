"""Ha and Choi's section IV-E: the classes that need both modalities, and Figure 8's maps."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from pipeline.common.errors import HarError
from pipeline.common.files import digest
from pipeline.experiments.plan import Plan, PlannedCell
from pipeline.experiments.store import CellStore
from pipeline.training.loading import load_predictor
from pipeline.training.predictor import Predictor
from pipeline.training.saving import FACTS
from pipeline.windows.data import WindowedData, Windows

VARIANTS = ("2d", "pf", "pff")
CLASSES, MAPS, EXAMPLES, WINDOWS_OF_A_CLASS = 3, 3, 2, 40


def _balanced(windows: Windows) -> Windows:
    members = (np.flatnonzero(windows.labels == label) for label in np.unique(windows.labels))
    spread = (places[:: -(-len(places) // WINDOWS_OF_A_CLASS)] for places in members)
    return windows.take(np.sort(np.concatenate(list(spread))))


def _need(predictor: Predictor, inputs: torch.Tensor, labels: np.ndarray) -> np.ndarray:
    """The recall that each class loses when only the modality that serves it best is left."""
    module: Any = predictor.core
    kinds = np.array([channel.modality for channel in predictor.description.channels])

    def recall(kept: np.ndarray) -> np.ndarray:
        blanked = torch.where(torch.from_numpy(kept), inputs, inputs.mean((0, 1)))
        right = module(blanked).argmax(1).numpy() == labels
        return np.array([right[labels == label].mean() for label in np.unique(labels)])

    alone = np.max([recall(kinds == kind) for kind in np.unique(kinds)], axis=0)
    return recall(np.ones(len(kinds), bool)) - alone


def _top_maps(maps: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Those whose mean activation best parts the two classes."""
    strength = maps.mean((2, 3))
    gap = np.abs(strength[positive].mean(0) - strength[~positive].mean(0))
    return np.argsort(-gap / (strength.std(0) + 1e-9))[:MAPS]


@torch.no_grad()
def both_modalities(
    predictors: Mapping[str, Predictor], validation: Windows
) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """The chosen classes, and the figure's numbers. `predictors` are by variant."""
    windows = _balanced(validation.labelled())
    labels, present = windows.labels, np.unique(windows.labels)
    modalities = {channel.modality for channel in predictors["pff"].description.channels}
    if len(present) < CLASSES or len(modalities) < 2:
        return None
    inputs = {v: p.inputs(windows.gather(slice(None))) for v, p in predictors.items()}
    need = np.mean([_need(predictors[v], inputs[v], labels) for v in predictors], axis=0)
    ranked = np.argsort(-need, kind="stable")[:CLASSES]
    positive, negative = present[ranked[:2]]
    pair = np.isin(labels, (positive, negative))
    inputs = {variant: tensor[torch.from_numpy(pair)] for variant, tensor in inputs.items()}
    modules: dict[str, Any] = {variant: p.core for variant, p in predictors.items()}
    beliefs = {v: modules[v](inputs[v]).softmax(1).numpy() for v in modules}
    # As in the paper, the examples are picked by what the two simpler networks make of them.
    order = np.argsort((beliefs["2d"] + beliefs["pf"])[:, positive])
    positives, negatives = (order[labels[pair][order] == label] for label in (positive, negative))
    kinds = {"hard": positives, "easy": positives[::-1], "other": negatives}
    shown = {kind: members[:EXAMPLES] for kind, members in kinds.items()}
    examples, panels = np.concatenate(list(shown.values())), {}
    for variant, module in modules.items():
        maps = module.second_maps(inputs[variant]).numpy()
        best = maps[examples][:, _top_maps(maps, labels[pair] == positive)]
        said = beliefs[variant][examples].argmax(1)
        panels[variant] = {"maps": best.astype(float).round(3).tolist(), "said": said.tolist()}
    chosen = {"classes": present[ranked].tolist(), "needs": need[ranked].round(3).tolist()}
    names = [kind for kind, members in shown.items() for _ in members]
    return chosen, {"kinds": names, "truth": labels[pair][examples].tolist(), "networks": panels}


def _predictor(planned: PlannedCell, store: CellStore) -> Predictor | None:
    """The stored model, if it was kept. Its file may name code, so it must be the planned one."""
    folder = store.model(planned.key)
    try:
        named = json.loads((folder / FACTS).read_bytes())["method"]
        if digest(named) == digest(planned.cell.method.settings()):
            return load_predictor(folder)[0]
    except (OSError, ValueError, KeyError, TypeError, HarError):
        pass  # a figure is not worth a result
    return None


def ha_exhibits(plan: Plan, data: WindowedData, store: CellStore) -> dict[str, Any]:
    """From the first cell of the first method of each of Ha's two-dimensional variants."""
    first: dict[str, PlannedCell] = {}
    for planned in plan.cells:
        if (method := planned.cell.method).model_name == "ha_cnn":
            first.setdefault(method.settings()["variant"], planned)
    cells = {variant: first[variant] for variant in VARIANTS if variant in first}
    places = {(p.protocol, p.cell.fold.subject, p.cell.method.window) for p in cells.values()}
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
