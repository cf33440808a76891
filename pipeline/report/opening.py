"""The first screen: what this run found."""

from collections import Counter
from collections.abc import Iterator, Sequence

from pipeline.experiments.results import StudyResult
from pipeline.report import leaderboard
from pipeline.report.claim_tables import Claims
from pipeline.report.document import (
    Block,
    Cell,
    Key,
    Marked,
    Paragraph,
    Section,
    Table,
    counted,
    percent,
)
from pipeline.report.intervals import (
    INTERVAL,
    not_alike,
    paired_cells,
    score_interval,
    what_it_covers,
)
from pipeline.report.names import LEAKS, SPLITS, split_name
from pipeline.report.tables import coverage, honest_protocol, ranked_methods
from pipeline.results.leads import pooled_score
from pipeline.results.likeness import mixed_hardware
from pipeline.results.papers import paper_of

QUICK = (
    "This is the quick budget: few folds, steps and units. It shows that every experiment runs, "
    "and is too small to settle anything. For results, set budget: workstation in params.yaml."
)
MARKS = {
    "reference": "Teal is from har-pipeline's own published runs.",
    "published": "Purple italics are from the papers.",
}


def _precedence(result: StudyResult) -> tuple[bool, bool, bool]:
    """Honest splits first, and among them the user's own studies, and then the leaderboard."""
    board = result.study in leaderboard.TITLES
    ours = board or bool(paper_of(result.study).title)
    return honest_protocol(result.cells) in LEAKS, ours, not board


def _answer(result: StudyResult) -> Paragraph:
    ranked = ranked_methods(result)
    method, side = next(iter(ranked.items()))
    score, interval = result.metrics(*side).get("macro_f"), pooled_score(result, side)
    among = f"is the best of {len(ranked)} methods, with" if len(ranked) > 1 else "has"
    bounds = f" ({INTERVAL} {text})" if (text := score_interval(interval)) else ""
    protocol = side.cells[0].protocol
    split = f"Its split {SPLITS[protocol]}." if protocol in SPLITS else f"Its split is {protocol}."
    return Paragraph(
        f"On {result.dataset}, in the study {result.study}, {method} {among} a macro F of "
        f"{percent(score)}{bounds}. {split}",
        answer=True,
    )


def _best_table(studies: list[StudyResult]) -> Table:
    rows: list[list[Cell]] = []
    bests = []
    for result in studies:
        (method, side), *others = ranked_methods(result).items()
        bests.append(side)
        row: list[Cell] = [result.dataset, result.study, method]
        row += [percent(result.metrics(*side).get("macro_f"))]
        row += [score_interval(pooled_score(result, side)), "", "", ""]
        if others:
            rival, theirs = others[0]
            row[-3:] = [rival, *paired_cells(result, (side, theirs), ("", ""))[:2]]
            row[-1] = not_alike(mixed_hardware(side, theirs)) or row[-1]
        rows.append([*row, split_name(side.cells[0].protocol)])
    optional = [INTERVAL, "runner-up", "paired lead", "its interval"]
    columns = ["data", "study", "best method", "macro F", *optional, "split"]
    note = (
        "Percent. Studies differ in their windows and decoders, so compare within a row. The best "
        f"is picked by its test score, which flatters it a little. {what_it_covers(bests)} "
        + coverage(studies)
    )
    title = "The best method of each study in this run"
    return Table("best_methods", title, columns, rows, note, 3, 1).without_empty(optional)


def _verdict_counts(claims: Claims) -> Iterator[str]:
    def tally(verdicts: list[str]) -> str:
        return ", ".join(
            f"{verdict}: {count}" for verdict, count in Counter(verdicts).most_common()
        )

    if claims.ours:
        yield f"This run judges {counted(len(claims.ours), 'claim')} ({tally(claims.ours)})."
    if claims.published:
        yield (
            "This run is too small to judge the papers' claims. har-pipeline's published runs "
            f"judge {len(claims.published)} ({tally(claims.published)})."
        )


def _key(sections: Sequence[Section]) -> Iterator[Key]:
    tables = (block for section in sections for block in section.blocks if isinstance(block, Table))
    cells = (cell for table in tables for row in table.rows for cell in row)
    used = {cell.mark for cell in cells if isinstance(cell, Marked) and cell.text}
    if others := [Marked(text, mark) for mark, text in MARKS.items() if mark in used]:
        yield Key([Marked("Black figures are from this run.", ""), *others])


def opening_section(
    studies: list[StudyResult], claims: Claims, rest: Sequence[Section], warnings: Sequence[str]
) -> Section:
    """`rest` is the remainder of the page, whose marks the key explains."""
    by_dataset: dict[str, list[StudyResult]] = {result.dataset: [] for result in studies}
    for result in sorted(studies, key=_precedence):
        by_dataset[result.dataset].append(result)
    blocks: list[Block] = [_answer(own[0]) for own in by_dataset.values()]
    if counts := " ".join(_verdict_counts(claims)):
        blocks.append(Paragraph(counts))
    blocks += _key(rest)
    quick = [QUICK] * any(study.budget == "quick" for study in studies)
    blocks += [Paragraph(text, warning=True) for text in [*warnings, *quick]]
    if studies:
        blocks.append(_best_table([result for own in by_dataset.values() for result in own]))
    return Section("", blocks)
