"""What each method scores under each condition, on each unseen dataset, and once adapted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pipeline.common.files import digest
from pipeline.experiments.results import StudyResult, grouped
from pipeline.results.effects import Effect
from pipeline.results.leads import Side, lead, level
from pipeline.results.likeness import mixed_hardware

ADAPTED, TESTED_ON = "adapted", "tested on"


@dataclass(frozen=True)
class Point:
    protocol: str
    axis: str  # a key of a condition, ADAPTED or TESTED_ON
    base: str  # the method without that key
    value: Any  # none for the base itself
    method: str
    score: Effect
    change: Effect | None  # from the base, on the same people and samples
    unlike: str = ""  # how its hardware differs from the base's


def metric_of(result: StudyResult) -> str:
    return "balanced_accuracy" if len(result.description.classes) == 2 else "macro_f"


def _parts(result: StudyResult, method: str) -> tuple[str, dict[str, Any]]:
    """A digest of the method apart from its condition, and that condition."""
    facts, plain = result.methods[method], []
    for settings in facts.candidates:
        training = {k: v for k, v in settings.get("training", {}).items() if k != "label_share"}
        plain.append(settings | {"condition": None, "training": training})
    condition = facts.candidates[0].get("condition", {}) if facts.candidates else {}
    return digest(plain), condition | ({ADAPTED: True} if facts.adapted else {})


def _sides(result: StudyResult, **wanted: str) -> dict[str, Side]:
    groups = grouped(result.select(**wanted), "method")
    return {method: Side(cells, next(iter(cells[0].counts))) for (method,), cells in groups.items()}


def _curves(result: StudyResult, protocol: str) -> Iterator[Point]:
    """A method belongs to the curve of any other that differs by lacking one key."""
    sides, metric = _sides(result, protocol=protocol), metric_of(result)
    parts = {method: _parts(result, method) for method in sides}
    curves: dict[tuple[str, str], list[str]] = {}
    for method, (plain, condition) in parts.items():
        for axis in condition:
            rest = plain, {key: value for key, value in condition.items() if key != axis}
            if base := next((other for other in parts if parts[other] == rest), None):
                curves.setdefault((axis, base), []).append(method)
    for (axis, base), methods in curves.items():
        for method in [base, *methods] if axis == ADAPTED else [*methods, base]:
            if score := level(result, sides[method], metric):
                change = (
                    lead(result, sides[method], sides[base], metric) if method != base else None
                )
                value, unlike = (
                    parts[method][1].get(axis),
                    mixed_hardware(sides[method], sides[base]),
                )
                yield Point(protocol, axis, base, value, method, score, change, unlike)


def _transfers(result: StudyResult, protocol: str) -> Iterator[Point]:
    for (dataset,) in grouped(result.select(protocol=protocol), "fold"):
        for method, side in _sides(result, protocol=protocol, fold=dataset).items():
            if score := level(result, side, metric_of(result)):
                yield Point(protocol, TESTED_ON, method, dataset, method, score, None)


def points(result: StudyResult) -> list[Point]:
    found = [point for protocol in result.protocols for point in _curves(result, protocol)]
    return [*found, *_transfers(result, "unseen_dataset")]
