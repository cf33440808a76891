"""Intervals and verdicts as a table's cells."""

from collections.abc import Iterable

from pipeline.experiments.results import StudyResult
from pipeline.report.document import Cell, Marked, percent
from pipeline.results import effects
from pipeline.results.effects import Effect
from pipeline.results.leads import Side, is_one_fit, lead_over_people
from pipeline.results.likeness import mixed_hardware

INTERVAL = f"{effects.CONFIDENCE:.0%} interval"


def score_interval(score: Effect | None) -> str:
    if score is None or score.parts is None:
        return ""
    return f"{percent(max(0, score.low))} to {percent(min(1, score.high))}"


def change_interval(change: Effect) -> str:
    return f"{100 * change.low:+.1f} to {100 * change.high:+.1f}" if change.parts else ""


def no_interval(*changes: Effect) -> str:
    """Why a difference is undecided, however large."""
    return f"{effects.UNDECIDED}: one {'fit' if all(c.people > 1 for c in changes) else 'person'}"


def not_alike(reason: str) -> str:
    """What stands in place of a verdict, if there is a reason."""
    return reason and f"not like for like: {reason}"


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
    decidable = change.parts and not is_one_fit(sides[0])
    verdict = effects.verdict(change) if decidable else no_interval(change)
    verdict = not_alike(mixed_hardware(*sides)) or verdict
    return [f"{100 * change.value:+.1f}", change_interval(change), known.get(verdict, verdict)]
