"""Tables of paired differences: ablations, conditions, and two sets of results side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import Any

import pandas as pd

from pipeline.common.config import dotted
from pipeline.common.files import digest
from pipeline.experiments.claims import Contender
from pipeline.protocols.leaks import least_leaky
from pipeline.results.comparison import (
    bounds,
    compare,
    comparison_row,
    mean_over_people,
    one_smoothed,
    pair,
)
from pipeline.results.papers import Ablation
from pipeline.results.reproduction import width_name
from pipeline.results.tables import Side, StudyTables
from pipeline.training.migration import migrated

ADAPTED, TESTED_ON = "adapted", "tested on"  # axes, beside the keys of a condition


def _tuning(run: StudyTables, method: str) -> dict[str, Any]:
    """A tuned method has its default's settings, so this is what tells the two apart."""
    facts = run.tuning(method)
    return facts.model_dump(exclude={"search"}) if facts else {}


def _switches(run: StudyTables) -> Iterator[Ablation]:
    """The pairs of methods that differ only in one setting's being true or false."""
    methods = run.stored.methods.items()
    settings = {name: dotted(m.candidates[0]) for name, m in methods if not m.candidates[1:]}
    for (present, on), (absent, off) in permutations(settings.items(), 2):
        differing = [key for key in on | off if on.get(key) != off.get(key)]
        if len(differing) != 1 or _tuning(run, present) != _tuning(run, absent):
            continue
        key, searched = differing[0], _tuning(run, present).get("space", ())
        if on.get(key) is True and off.get(key) is False and key not in searched:
            yield Ablation(
                text=key, present=Contender(method=present), absent=Contender(method=absent)
            )


def _names(on: Side, off: Side) -> list[str]:
    """With the decoders or the widths, if it is they that differ."""
    widths = on.run.stored.exhibits.get("widths", {})
    if on.method == off.method:
        return [f"{side.method}, {side.decoder}" for side in (on, off)]
    if len({widths.get(on.method), widths.get(off.method)} - {None}) == 2:
        return [f"{side.method}: {width_name(side)}" for side in (on, off)]
    return [on.method, off.method]


def ablations(run: StudyTables) -> pd.DataFrame:
    """A row for each part: a method with it, against the same method without."""
    rows = []
    for ablation in run.paper.ablations or _switches(run):
        if not (sides := pair(run, ablation.present.method, ablation.absent.method)):
            continue
        on, off = (
            run.side(side.method, side.protocol, contender.decoder or side.decoder)
            for side, contender in zip(sides, (ablation.present, ablation.absent), strict=True)
        )
        if on and off:
            lead = compare(on, off)
            lead = lead and replace(lead, unlike=one_smoothed(on, off) or lead.unlike)
            names = dict(zip(("present", "absent"), _names(on, off), strict=True))
            place = {"part": ablation.text, "protocol": on.protocol, "method": on.method}
            rows.append(place | names | comparison_row(lead))
    return pd.DataFrame(rows)


def _condition(run: StudyTables, method: str) -> tuple[str, dict[str, Any]]:
    """A digest of the method apart from its condition, and that condition."""
    facts = run.stored.methods[method]
    candidates = migrated(facts.candidates)
    plain = [settings | {"condition": None} for settings in candidates]
    condition = candidates[0].get("condition", {}) if candidates else {}
    return digest([plain, _tuning(run, method)]), condition | (
        {ADAPTED: True} if facts.adapted else {}
    )


def _curves(run: StudyTables, protocol: str) -> Iterator[tuple[str, Any, Side, Side]]:
    """Each point's axis, value, side and base, which is the method that lacks only that key."""
    sides = run.leading(protocol)
    parts = {method: _condition(run, method) for method in sides}
    curves: dict[tuple[str, str], list[str]] = {}
    for method, (plain, condition) in parts.items():
        for axis in condition:
            rest = plain, {key: value for key, value in condition.items() if key != axis}
            if base := next((other for other in parts if parts[other] == rest), None):
                curves.setdefault((axis, base), []).append(method)
    for (axis, base), methods in curves.items():
        for method in [base, *methods] if axis == ADAPTED else [*methods, base]:
            yield axis, parts[method][1].get(axis), sides[method], sides[base]


def generalisation(run: StudyTables) -> pd.DataFrame:
    """Each method's mean over people under each condition, once adapted, and on each new dataset.

    `value` is None for the `base` method itself. Other rows have their change from it.
    """
    metric = "balanced_accuracy" if len(run.description.classes) == 2 else "macro_f"
    points = [point for protocol in run.protocols for point in _curves(run, protocol)]
    folds = {m: side.split("fold") for m, side in run.leading("unseen_dataset").items()}
    for dataset in dict.fromkeys(dataset for fold in folds.values() for dataset in fold):
        tested = (fold[dataset] for fold in folds.values() if dataset in fold)
        points += [(TESTED_ON, dataset, side, side) for side in tested]
    rows = []
    for axis, value, side, base in points:
        if score := mean_over_people(side, metric):
            change = comparison_row(compare(side, base, metric))
            rows.append(
                {"protocol": side.protocol, "axis": axis, "base": base.method, "value": value}
                | {"metric": metric, "score": score.value, "one_fit": side.is_one_fit}
                | {f"score_{end}": bound for end, bound in bounds(score).items()}
                | (dict.fromkeys(change.keys() - {"one_fit"}) if side is base else change)
            )
    values = pd.Series([row["value"] for row in rows], dtype=object)  # or 3 would become 3.0
    return pd.DataFrame(rows).assign(value=values)


def _also_differs(ours: Side, theirs: Side) -> str:
    """What differs besides the methods, which the difference then includes."""

    def facts(side: Side) -> dict[str, object]:
        return {
            "data": side.run.stored.fingerprint,
            "classes": side.run.description.classes,
            "budget": side.run.stored.budget,
            "decoder": side.decoder,
            "people": set(side.counts.person),
            "folds": set(zip(side.counts.fold, side.counts.unit, strict=True)),
            "device": set(side.fits.device),
            "precision": set(side.fits.precision),
        }

    first, second = facts(ours), facts(theirs)
    differing = [name for name in first if first[name] != second[name]]
    return ", ".join(filter(None, [*differing, one_smoothed(ours, theirs)]))


def differences(
    ours: Sequence[StudyTables],
    theirs: Sequence[StudyTables],
    methods: tuple[str, str] = ("", ""),
    metric: str = "macro_f",
) -> pd.DataFrame:
    """Within each study, dataset and protocol, as any other pair was tested on other samples.

    One method stands for both sides. With none, each method is set against its namesake.
    """
    rows, named = [], methods[0] or methods[1]
    for run, other in product(ours, theirs):
        if (run.study, run.dataset) != (other.study, other.dataset):
            continue
        for protocol, first in product(
            least_leaky(run.protocols), [named] if named else run.methods
        ):
            second = methods[1] or first
            if sides := pair(run, first, second, protocol, other):
                rows.append(
                    {"study": run.study, "dataset": run.dataset, "protocol": protocol}
                    | {"method": first, "rival": second, "also_differs": _also_differs(*sides)}
                    | comparison_row(compare(*sides, metric))
                )
    return pd.DataFrame(rows)
