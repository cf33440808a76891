"""Methods by datasets, under one protocol and budget, and what each one's score costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.experiments.results import StudyResult, grouped
from pipeline.report.canvas import colours, draw
from pipeline.report.document import Cell, Figure, Marked, Table, best_marked, counted
from pipeline.report.intervals import (
    INTERVAL,
    change_interval,
    no_interval,
    not_alike,
    score_interval,
)
from pipeline.report.tables import coverage, published_cells
from pipeline.results import effects
from pipeline.results.leads import Side, lead, pooled_score
from pipeline.results.likeness import mixed_hardware
from pipeline.results.papers import paper_of

STUDY, ARENA, RECOMMENDED = "leaderboard", "arena", "recommended"
UNSEEN = "unseen_leaderboard"
TITLES = {
    UNSEEN: "Macro F on datasets that no method was developed on",
    STUDY: "Methods by datasets",
    ARENA: "Lone windows: the mean macro F of the folds",
}
PUBLISHED_BEST, WITHOUT = "best published", "without the dataset that gives most"
STANDINGS: dict[str, Cell] = {
    effects.HOLDS: Marked("ahead", "holds"),
    effects.REVERSED: Marked("behind", "fails"),
    effects.NO_EFFECT: "level",
}
RULES = (
    "Scores are macro F in percent. In the table of methods by datasets, a dataset with two "
    "classes has the mean of sensitivity and specificity instead. "
    "They are pooled over folds and averaged over seeds, under each method's first decoder. "
    f"Rank is the mean over datasets. The lead of {RECOMMENDED} is the mean of each person's own "
    "difference, under the rival's decoder and with each dataset weighing the same, so it need not "
    f"equal the difference of the means. Its {effects.CONFIDENCE:.0%} interval covers the luck of "
    "people and of training."
)


@dataclass(frozen=True)
class Entry:
    """A method on a dataset."""

    result: StudyResult
    side: Side

    @property
    def metric(self) -> str:
        binary = len(self.result.description.classes) == 2 and self.result.study == STUDY
        return "balanced_accuracy" if binary else "macro_f"

    @property
    def metrics(self) -> list[str]:
        return ["macro_f"] if self.metric == "macro_f" else ["sensitivity", "specificity"]

    @property
    def score(self) -> float | None:
        cells, decoder = self.side
        if self.result.study == ARENA:  # as that benchmark does, each fold is scored on its own
            each = [self.result.metrics([cell], decoder).get("macro_f") for cell in cells]
        else:
            each = list(map(self.result.metrics(cells, decoder).get, self.metrics))
        return _mean(each)

    def against(self, rival: Side) -> tuple[Side, Side]:
        """Under the rival's decoder, if it has that too."""
        shared = rival.decoder in self.side.cells[0].counts
        return Side(self.side.cells, rival.decoder) if shared else self.side, rival

    @property
    def seconds(self) -> float:
        return float(np.mean([cell.facts.fit_seconds for cell in self.side.cells]))


Board = dict[str, dict[str, Entry]]  # by method, then by dataset


def _mean(values: list[float | None]) -> float | None:
    """Of all or of none, since a mean that skips a hard dataset would flatter."""
    return None if None in values else float(np.mean(np.array(values, float)))


def _board(results: list[StudyResult]) -> Board:
    board: Board = {}
    for result in results:
        protocol = (result.select(method=RECOMMENDED) or result.cells)[0].protocol
        for (method,), cells in grouped(result.select(protocol=protocol), "method").items():
            side = Side(cells, next(iter(cells[0].counts)))
            board.setdefault(method, {})[result.dataset] = Entry(result, side)
    return board


def _scores(board: Board, results: list[StudyResult]) -> dict[str, list[float | None]]:
    """Each method's on each dataset, from the best mean down."""
    scores = {
        method: [own[r.dataset].score if r.dataset in own else None for r in results]
        for method, own in board.items()
    }
    return dict(sorted(scores.items(), key=lambda item: -(_mean(item[1]) or 0)))


def _rank(own: list[float | None], scores: dict[str, list[float | None]]) -> str:
    """Among the methods that have every dataset. Those that tie share their places."""
    if None in own:
        return ""
    table, row = (
        np.array([s for s in scores.values() if None not in s], float),
        np.array(own, float),
    )
    return f"{np.mean((table > row).sum(0) + ((table == row).sum(0) + 1) / 2):.1f}"


def _standing(board: Board, method: str) -> list[Cell]:
    rivals = board[method] if method != RECOMMENDED else {}
    by_dataset, unlike = {}, ""
    for dataset, entry in board.get(RECOMMENDED, {}).items():
        if dataset in rivals:
            sides = entry.against(rivals[dataset].side)
            if effect := lead(entry.result, *sides, entry.metric):
                by_dataset[dataset] = effect
                unlike = unlike or not_alike(mixed_hardware(*sides))
    if not (leads := list(by_dataset.values())):
        return ["", "", "", ""]
    pooled = effects.pooled_effect(leads)
    verdict = unlike or effects.verdict(pooled, leads)
    if pooled.parts is None and verdict == effects.UNDECIDED:
        verdict = no_interval(*leads)
    without = ""
    if pooled.parts and (rest := effects.without_strongest(by_dataset)):
        dataset, others = rest
        without = f"{100 * others.value:+.1f} ({change_interval(others)}) without {dataset}"
    standing = STANDINGS.get(verdict, verdict)
    return [f"{100 * pooled.value:+.1f}", change_interval(pooled), without, standing]


def _interval(entries: dict[str, Entry], results: list[StudyResult]) -> str:
    """Of the mean over the datasets. A mean of folds is not the pooled score that this is for."""
    scores = [s for e in entries.values() if (s := pooled_score(e.result, e.side, e.metrics))]
    whole = len(scores) == len(results) and results[0].study != ARENA
    return score_interval(effects.pooled_effect(scores)) if whole else ""


def _seconds(entries: dict[str, Entry]) -> float:
    return float(np.mean([entry.seconds for entry in entries.values()]))


def _setting(result: StudyResult, board: Board) -> str:
    sides = [own[result.dataset].side for own in board.values() if result.dataset in own]
    folds = len({cell.fold for side in sides for cell in side.cells})
    seeds = sorted({len({cell.seed for cell in side.cells}) for side in sides})
    decoders = " or ".join(dict.fromkeys(side.decoder for side in sides))
    return (
        f"{result.dataset}: {sides[0].cells[0].protocol}, {counted(folds, 'fold')}, "
        f"{''.join(f'{count} or ' for count in seeds[:-1])}{counted(seeds[-1], 'seed')}, "
        f"decoder {decoders}."
    )


def _published(results: list[StudyResult]) -> Iterator[list[Cell]]:
    figures = [
        paper_of(r.study).figure(
            r.dataset, r.cells[0].protocol, "", PUBLISHED_BEST, "none", "macro_f"
        )
        for r in results
    ]
    if any(figures):
        yield [PUBLISHED_BEST, *published_cells([*figures, _mean(figures)])]


def _table(results: list[StudyResult], title: str) -> Table:
    scores = _scores(board := _board(results), results)
    marked = map(
        best_marked, map(list, zip(*([*s, _mean(s)] for s in scores.values()), strict=True))
    )
    columns = ["method", *(result.dataset for result in results), "mean", INTERVAL, "rank"]
    columns += [
        "seconds to fit",
        f"lead of {RECOMMENDED}",
        "interval",
        WITHOUT,
        f"{RECOMMENDED} is",
    ]
    rows: list[list[Cell]] = [
        [
            *(m, *cells, _interval(board[m], results), _rank(scores[m], scores)),
            *(f"{_seconds(board[m]):.0f}", *_standing(board, m)),
        ]
        for m, *cells in zip(scores, *marked, strict=True)
    ]
    rows += [[*row, *[""] * (len(columns) - len(row))] for row in _published(results)]
    note = " ".join([coverage(results), *(_setting(result, board) for result in results)])
    if any("one fit" in str(row[-1]) for row in rows):
        note += " One fit shows nothing of the luck of training, so no lead is decided, however "
        note += "large: that takes two folds or two seeds."
    table = Table(results[0].study, title, columns, rows, note)
    return table.without_empty([INTERVAL, "interval", WITHOUT])


def _of(study: str, studies: list[StudyResult]) -> list[StudyResult]:
    return [result for result in studies if result.study == study and result.cells]


def leaderboard_tables(studies: list[StudyResult]) -> list[Table]:
    return [_table(own, title) for name, title in TITLES.items() if (own := _of(name, studies))]


def leaderboard_figures(studies: list[StudyResult]) -> list[Figure]:
    board = _board(results := _of(STUDY, studies))
    means = {m: _mean(own) for m, own in _scores(board, results).items()}
    points = {m: (_seconds(board[m]), 100 * mean) for m, mean in means.items() if mean is not None}
    if len(points) < 2:
        return []

    def paint(axes: Any) -> None:
        for (method, point), colour in zip(points.items(), colours(len(points)), strict=True):
            axes.scatter(*point, color=colour, s=45, label=method)
        # Beside the axes, from the best down: labels at the points would overlap where they tie.
        axes.figure.legend(loc="outside right upper")
        axes.set(xlabel="seconds to fit one fold", ylabel="mean score (%)")
        axes.margins(0.15)
        axes.set_xlim(left=0)

    return [Figure("Score against cost", draw(paint, 7, 3.5), coverage(results))]
