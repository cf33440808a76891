"""Intervals and verdicts as a table's cells."""

from collections.abc import Iterable

from pipeline.analysis import effects
from pipeline.analysis.effects import Effect
from pipeline.analysis.leads import Side, is_one_fit, lead_over_people
from pipeline.experiments.results import StudyResult
from pipeline.report.document import Cell, Marked, percent

INTERVAL = f"{effects.CONFIDENCE:.0%} interval"
ONE_FIT = "undecided: one fit"


def score_interval(score: Effect | None) -> str:
    if score is None or score.parts is None:
        return ""
    return f"{percent(max(0, score.low))} to {percent(min(1, score.high))}"


def change_interval(change: Effect) -> str:
    return f"{100 * change.low:+.1f} to {100 * change.high:+.1f}" if change.parts else ""


def what_it_covers(sides: Iterable[Side]) -> str:
    if any(map(is_one_fit, sides)):
        return (
            "An interval covers the choice of people. With one fit it misses the luck of training, "
            "so it decides nothing: that takes two folds or two seeds."
        )
    return "An interval covers the choice of people and the luck of training."


def paired_cells(
    result: StudyResult, sides: tuple[Side, Side], words: tuple[str, str], metric: str = "macro_f"
) -> list[Cell]:
    """The first's lead, its interval, and the verdict: one of `words` if ahead or behind."""
    if (change := lead_over_people(result, *sides, metric)) is None:
        return ["", "", "no person in common"]
    known = {effects.HOLDS: Marked(words[0], "holds"), effects.REVERSED: Marked(words[1], "fails")}
    verdict = ONE_FIT if is_one_fit(sides[0]) else effects.verdict(change)
    verdict = "undecided: one person" if change.people < 2 else verdict
    return [f"{100 * change.value:+.1f}", change_interval(change), known.get(verdict, verdict)]
