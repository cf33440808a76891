"""Tables that set results side by side: by protocol, by repetition, and by kind of error."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipeline.experiments.results import StudyResult, grouped, pooled
from pipeline.metrics.alignment import alignment
from pipeline.metrics.misalignment import MEASURES
from pipeline.report.document import Cell, Marked, Table, percent
from pipeline.report.names import LEAKS, SPLITS, metric_name
from pipeline.report.tables import provenance, unit_tallies, validation_caveat
from pipeline.results.papers import Paper

HONEST = "unseen_subject"
STAGES = {"at the start": 0, "halfway": 0.5, "at four fifths": 0.8, "at the end": 1}


def leak_table(result: StudyResult, methods: list[str]) -> Table | None:
    """What each method loses when the people whom it is tested on are new to it."""
    rows: list[list[Cell]] = []
    protocols = [protocol for protocol in result.protocols if protocol in LEAKS]
    for protocol in protocols:
        for method in methods:
            sides = [result.select(protocol=p, method=method) for p in (protocol, HONEST)]
            shared = (
                [d for d in sides[0][0].counts if d in sides[1][0].counts] if all(sides) else []
            )
            if shared:
                row: list[Cell] = [protocol, method]
                leaky, honest = (result.metrics(cells, shared[0]) for cells in sides)
                for metric in ("macro_f", "accuracy"):
                    change = f"{100 * (honest[metric] - leaky[metric]):+.1f}"
                    row += [percent(leaky[metric]), percent(honest[metric]), change]
                rows.append(row)
    columns = ["other split", "method"]
    for metric in ("macro F", "accuracy"):
        columns += [f"{metric}, other split", f"{metric}, {HONEST}", "change"]
    leaks = "; ".join(f"{protocol} {SPLITS[protocol]}" for protocol in protocols)
    note = f"Percent. {leaks}. {provenance(result, list(result.cells))}"
    name = f"{result.study}_{result.dataset}_leak"
    return Table(name, "What survives an honest split", columns, rows, note, 2, 1) if rows else None


def spread_table(result: StudyResult, paper: Paper, method: str) -> Table | None:
    """Where a figure that was published from a single repetition falls among ours."""
    protocol, rows = "unseen_repetition", list[list[Cell]]()
    cells = result.select(protocol=protocol, method=method)
    for (subject,), own in grouped(cells, "subject").items():
        for decoder in own[0].counts:
            tallies = unit_tallies(own, decoder).values()
            scores = [tally.metrics(result.description.null_index) for tally in tallies]
            for metric in paper.metrics:
                figure = paper.figure(result.dataset, protocol, subject, method, decoder, metric)
                if figure is not None:
                    values = np.array([score[metric] for score in scores])
                    spread = map(percent, (values.mean(), values.min(), values.max()))
                    place = (
                        Marked(percent(figure), "published"),
                        f"{(values >= figure).sum()} of {len(values)}",
                    )
                    rows.append([subject, decoder, metric_name(metric), *spread, *place])
    if not rows:
        return None
    columns = ["subject", "decoder", "metric", "mean", "least", "most", "published", "ours as high"]
    name, note = f"{result.study}_{result.dataset}_spread", f"Percent. {provenance(result, cells)}"
    return Table(name, f"{method} on single repetitions", columns, rows, note, 3, 2)


def misalignment_table(result: StudyResult, methods: list[str]) -> Table | None:
    cells = [cell for cell in result.cells if cell.protocol == result.cells[0].protocol]
    rows: list[list[Cell]] = []
    for method in methods:
        own = [cell for cell in cells if cell.method == method]
        shares = result.metrics(own, next(iter(own[0].counts))) if own else {}
        if MEASURES[0] in shares:
            overlap = alignment(pooled(own, next(iter(own[0].counts))).bouts)
            rows.append(
                [method, *(percent(shares[measure]) for measure in MEASURES), percent(overlap)]
            )
    note = f"Percent of all samples, but for alignment. {provenance(result, cells)}"
    if result.description.null_class is None:
        note += " With no Null class, every error is a substitution."
    name, columns = (
        f"{result.study}_{result.dataset}_misalignment",
        ["method", *map(metric_name, MEASURES), "alignment"],
    )
    return Table(name, "Misalignment", columns, rows, note) if rows else None


def _pretraining_curves(
    curve: list[dict[str, float]],
) -> dict[tuple[str, str], list[dict[str, float]]]:
    """The points by layer and measure. A model names its own measures, and may have no layers."""
    found = defaultdict(list)
    for point in curve:
        for name in (name for name in point if name not in ("layer", "step")):
            found[f"{point['layer']:.0f}" if "layer" in point else "", name].append(point)
    return found


def _point_at(points: list[dict[str, float]], share: float) -> dict[str, float] | None:
    """The one measured about that far along, if any was."""
    last = len(points) - 1
    nearest = round(share * last)
    return points[nearest] if abs((nearest / last if last else 1) - share) < 0.1 else None


def pretraining_table(result: StudyResult) -> Table | None:
    cells = result.select(protocol=result.cells[0].protocol)
    rows: list[list[Cell]] = []
    for (method,), own in grouped(cells, "method").items():
        for (layer, name), points in _pretraining_curves(own[0].facts.pretraining).items():
            shown = (_point_at(points, share) for share in STAGES.values())
            steps = f"{points[-1]['step']:,.0f}" if "step" in points[-1] else ""
            rows.append(
                [method, layer, name, steps, *(f"{p[name]:.3g}" if p else "" for p in shown)]
            )
    columns = ["method", "layer", "measure", "steps", *STAGES]
    note = f"In the first fit. An RBM's error is its mean squared one. {provenance(result, cells)}"
    name = f"{result.study}_{result.dataset}_pretraining"
    table = Table(name, "Did pretraining level off", columns, rows, note, 3, 1).without_empty(
        STAGES
    )
    if not {"halfway", "at four fifths"} & set(table.columns):
        why = "It was measured too seldom to show whether it levelled off."
        table = replace(table, title="Before and after pretraining", note=f"{why} {note}")
    return table if rows else None


def convergence_table(result: StudyResult) -> Table | None:
    """A side that still gains late in its training may lose only for want of steps."""
    cells = result.select(protocol=result.cells[0].protocol)
    rows: list[list[Cell]] = []
    for (method,), own in grouped(cells, "method").items():
        curves = [[point["validation_macro_f"] for point in cell.facts.curve] for cell in own]
        if min(map(len, curves)) > 2:
            early = float(np.mean([max(curve[: 2 * len(curve) // 3]) for curve in curves]))
            best = float(np.mean([max(curve) for curve in curves]))
            steps = f"{np.mean([cell.facts.curve[-1]['step'] for cell in own]):,.0f}"
            rows.append([method, steps, percent(early), percent(best), percent(best - early)])
    columns = ["method", "steps", "best by two thirds", "best of all", "late gain"]
    note = f"Validation macro F in percent, as a mean over fits. {provenance(result, cells)}"
    note += validation_caveat(result)
    name = f"{result.study}_{result.dataset}_convergence"
    return Table(name, "Did training level off", columns, rows, note) if rows else None
