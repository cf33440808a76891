"""A planned study that is too long for one sitting is published a few methods at a time."""

from collections.abc import Iterator

from pipeline.experiments.results import grouped
from pipeline.results.evidence import Evidence
from pipeline.results.registration import Registration


def as_planned(evidence: Evidence, plan: Registration) -> Iterator[Evidence]:
    """With the plan's digest: whole if it has every planned method, or else a part for each."""
    result, planned = evidence.result, plan.methods.get(evidence.run, {})
    if set(planned) <= set(evidence.methods):
        yield evidence.model_copy(update={"plan": plan.runs.get(evidence.run, "")})
        return
    for (method,), cells in grouped(result.cells, "method").items():
        own = {"cells": tuple(cells), "methods": {method: result.methods[method]}, "key": ""}
        part = {"study": result.model_copy(update=own), "part": method, "plan": planned[method]}
        yield evidence.model_copy(update=part)


def is_current(evidence: Evidence, plan: Registration) -> bool:
    if not any(name == evidence.run[0] for name, _ in plan.runs):
        return not evidence.part
    if evidence.part:
        return plan.methods.get(evidence.run, {}).get(evidence.part) == evidence.plan
    return plan.runs.get(evidence.run) == evidence.plan


def sifted(found: list[Evidence], plan: Registration) -> tuple[list[Evidence], list[str]]:
    """What counts, with a run's parts in the plan's order, and a notice for each of the rest."""
    runs: dict[tuple[str, str], list[Evidence]] = {each.run: [] for each in found}
    notices = []
    for each in sorted(found, key=lambda each: bool(each.part)):
        first = next(iter(runs[each.run]), None)
        if not is_current(each, plan):
            notices.append(f"{each.name} is left out: the plan has changed since it was run.")
        elif first and not first.part:
            notices.append(f"{each.name} is left out: {first.name} has every method. Delete it.")
        elif first and first.result.fingerprint != each.result.fingerprint:
            notices.append(f"{each.name} is left out: it ran on other data than {first.name}.")
        else:
            runs[each.run].append(each)
    for run, own in runs.items():
        order = ["", *plan.methods.get(run, ())]
        own.sort(key=lambda each: order.index(each.part))
    return [each for own in runs.values() for each in own], notices


def joined(evidence: list[Evidence]) -> list[Evidence]:
    """One for each run."""
    runs: dict[tuple[str, str], Evidence] = {}
    for each in evidence:
        if (so_far := runs.setdefault(each.run, each)) is not each:
            old, new = so_far.result, each.result
            both = {
                "cells": old.cells + new.cells,
                "methods": old.methods | new.methods,
                "decoders": old.decoders | new.decoders,
            }
            machines = dict.fromkeys(filter(None, [*so_far.machine.split("; "), each.machine]))
            update = {"study": old.model_copy(update=both), "machine": "; ".join(machines)}
            runs[each.run] = so_far.model_copy(update=update | {"part": ""})
    return list(runs.values())


def lacking(evidence: list[Evidence], plan: Registration) -> dict[tuple[str, str], list[str]]:
    """Each planned run that is not done, with its missing methods if it is begun."""
    begun = {each.run: each.methods for each in joined(evidence)}
    missing = {run: [m for m in plan.methods.get(run, ()) if m not in begun[run]] for run in begun}
    return {run: missing.get(run, []) for run in plan.runs if missing.get(run, True)}
