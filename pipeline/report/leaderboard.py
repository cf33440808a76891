"""The recommended method against its targets, and against every method under the same protocol."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.experiments.results import CellResult, StudyResult, grouped
from pipeline.metrics.intervals import CONFIDENCE, Estimate, pooled_estimate
from pipeline.report.claims import CLOSE, FAILS, HOLDS, NO_VERDICT, Comparison
from pipeline.report.document import Cell, Marked, Table, percent
from pipeline.report.papers import paper_of
from pipeline.report.tables import coverage, metric_name, metric_of, provenance, unit_tallies

STUDY, OURS = "leaderboard", "recommended"
LISTED_FROM_A_PAPER = 2
STANDINGS = {
    HOLDS: Marked("ahead", "holds"),
    FAILS: Marked("behind", "fails"),
    CLOSE: CLOSE,
    NO_VERDICT: NO_VERDICT,
}
RULES = (
    f"Scores are percent, pooled over folds and seeds, with {CONFIDENCE:.0%} intervals from "
    f"leaving out one subject or repetition at a time. {OURS} keeps its first decoder, and each "
    "rival gets whichever of its own scores best. A lead is paired, on the units that both were "
    f"tested on. Of each paper's methods, the {LISTED_FROM_A_PAPER} closest are listed."
)


@dataclass(frozen=True)
class Entry:
    result: StudyResult
    cells: list[CellResult]
    decoder: str
    score: Estimate
    lead: Estimate | None  # of the recommended method over this one

    @property
    def standing(self) -> Marked:
        return STANDINGS[Comparison(self.lead, 0, "").verdict] if self.lead else NO_VERDICT


def _interval(estimate: Estimate, sign: str = "") -> str:
    if estimate.margin is None:
        return ""
    edges = (estimate.value - estimate.margin, estimate.value + estimate.margin)
    return " to ".join(f"{100 * min(edge, 1):{sign}.1f}" for edge in edges)


def _ranking_metric(result: StudyResult) -> str:
    return "balanced_accuracy" if len(result.description.classes) == 2 else "macro_f"


def _our_cells(board: StudyResult) -> tuple[list[CellResult], str]:
    first = board.select(method=OURS)[0]
    return board.select(method=OURS, protocol=first.protocol), next(iter(first.counts))


def _entries(board: StudyResult, result: StudyResult) -> Iterator[Entry]:
    ours, our_decoder = _our_cells(board)
    metric, our_tallies = metric_of(board, _ranking_metric(board)), unit_tallies(ours, our_decoder)
    for (method,), cells in grouped(result.select(protocol=ours[0].protocol), "method").items():
        own, options = result is board and method == OURS, []
        for decoder in [our_decoder] if own else cells[0].counts:
            tallies = unit_tallies(cells, decoder)
            if score := pooled_estimate(metric, tallies):
                lead = None if own else pooled_estimate(metric, our_tallies, tallies)
                options.append(Entry(result, cells, decoder, score, lead))
        yield from sorted(options, key=lambda entry: entry.score.value)[-1:]


def _row(entry: Entry) -> list[Cell]:
    first, lead = entry.cells[0], entry.lead
    return [
        first.method if entry.result.study == STUDY else f"{entry.result.study} {first.method}",
        f"{entry.decoder}, by {entry.result.decoders[entry.decoder].level}",
        percent(entry.score.value),
        _interval(entry.score),
        f"{entry.score.units} × {len({cell.seed for cell in entry.cells})}",
        "" if first.facts.weights is None else f"{first.facts.weights:,}",
        f"{np.mean([cell.facts.fit_seconds for cell in entry.cells]):.0f}",
        *([f"{100 * lead.value:+.1f}", _interval(lead, "+"), entry.standing] if lead else [""] * 3),
    ]


def _ranking(board: StudyResult, studies: list[StudyResult]) -> Table:
    listed, leads = [], []
    for result in (r for r in studies if r.cells and r.dataset == board.dataset):
        entries = sorted(_entries(board, result), key=lambda e: e.lead.value if e.lead else -1)
        listed += entries if result is board else entries[:LISTED_FROM_A_PAPER]
        leads += [entry for entry in entries if entry.lead]
    listed.sort(key=lambda entry: entry.lead.value if entry.lead else 0)
    higher = sum(entry.lead.value > 0 for entry in leads if entry.lead)
    clear = sum(entry.standing == STANDINGS[HOLDS] for entry in leads)
    columns = ["method", "decoder", metric_name(_ranking_metric(board)), "interval"]
    columns += ["units × seeds", "weights", "seconds to fit", "our lead", "interval", "we are"]
    ours, _ = _our_cells(board)
    note = f"{OURS} scores higher than {higher} of {len(leads)} other methods, and beyond the "
    note += f"interval against {clear}. {provenance(board, ours)}"
    title = f"{board.dataset}, {ours[0].protocol}"
    return Table(f"{STUDY}_{board.dataset}_ranking", title, columns, [*map(_row, listed)], note, 2)


def _target_rows(board: StudyResult) -> Iterator[list[Cell]]:
    ours, decoder = _our_cells(board)
    target, name = paper_of(STUDY).targets.get(board.dataset), _ranking_metric(board)
    if target is None or target.protocol != ours[0].protocol:
        return
    metric = metric_of(board, name)
    for (subject,), cells in grouped(ours, "subject").items():
        if score := pooled_estimate(metric, unit_tallies(cells, decoder)):
            by_seed = grouped(cells, "seed").values()
            each = (pooled_estimate(metric, unit_tallies(own, decoder)) for own in by_seed)
            met = 100 * score.value >= target.least
            yield [
                board.dataset + (f", subject {subject}" if subject else ""),
                target.protocol,
                metric_name(name),
                *(f"{target.least:g}", percent(score.value), _interval(score)),
                ", ".join(percent(estimate.value) for estimate in each if estimate),
                Marked("met", "holds") if met else Marked("missed", "fails"),
            ]


def leaderboard_tables(studies: list[StudyResult]) -> list[Table]:
    boards = [r for r in studies if r.study == STUDY and r.select(method=OURS)]
    tables = [_ranking(board, studies) for board in boards]
    if rows := [row for board in boards for row in _target_rows(board)]:
        columns = ["data", "protocol", "metric", "target", "ours", "interval", "each seed", "it is"]
        note = f"Percent. {coverage(boards)}"
        tables.insert(0, Table(f"{STUDY}_targets", f"Targets for {OURS}", columns, rows, note, 3))
    return tables
