"""A sweep's section of the report."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any

from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.results import SweepResult
from pipeline.experiments.tuning.trials import Trial
from pipeline.protocols.leaks import LEAKS
from pipeline.report.canvas import draw
from pipeline.report.cells import data_and_budget, data_name, percents, signed
from pipeline.report.document import Block, Cell, Code, Figure, Marked, Paragraph, Table, percent
from pipeline.report.names import split_name
from pipeline.report.study import scores_table
from pipeline.results import summaries
from pipeline.results.comparison import mixed_hardware, more_samples
from pipeline.results.tables import StudyTables

MARKERS = {"finished": "o", "pruned": "x"}
TRIALS_FOR_IMPORTANCE = 20  # with fewer, the ranking of settings is mostly luck


def _history(result: SweepResult) -> Figure:
    def paint(axes: Any) -> None:
        for state, marker in MARKERS.items():
            points = [(t.number, 100 * (t.score or 0)) for t in result.trials if t.state == state]
            if points:
                axes.scatter(*zip(*points, strict=True), marker=marker, label=state)
        finished = [trial for trial in result.trials if trial.state == "finished"]
        best = list(accumulate((100 * (trial.score or 0) for trial in finished), max))
        axes.step([t.number for t in finished], best, where="post", color="grey", label="best")
        axes.set(xlabel="trial", ylabel="validation macro F")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.figure.legend(loc="outside right upper")

    return Figure("The search", draw(paint, 7, 2.6))


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()  # as params.yaml has it
    return f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)


def _range(dimension: dict[str, Any]) -> str:
    if "choices" in dimension:
        parts = [", ".join(map(_shown, dimension["choices"]))]
    else:
        parts = [f"{_shown(dimension['low'])} to {_shown(dimension['high'])}"]
    parts += ["log scale"] if dimension.get("log") else []
    parts += [f"steps of {_shown(dimension['step'])}"] if "step" in dimension else []
    parts += [f"if {name} is {_shown(value)}" for name, value in dimension.get("when", {}).items()]
    return "; ".join(parts)


def _searched(result: SweepResult) -> list[str]:
    return list(dict.fromkeys([*result.space, *(name for t in result.trials for name in t.params)]))


def _setting(settings: Any, name: str) -> Any:
    for key in name.split("."):
        settings = (settings or {}).get(key)
    return settings


def _settings_table(result: SweepResult) -> Table:
    test = result.test
    default, winner = (test.methods[name].candidates[0] for name in ("default", "winner"))
    scored = sum(trial.state != "failed" for trial in result.trials)
    shares = result.importance if scored >= TRIALS_FOR_IMPORTANCE else {}
    names = _searched(result)
    before, after = ([_setting(own, name) for name in names] for own in (default, winner))
    columns: dict[str, Iterable[Cell]] = {
        "setting": names,
        "searched over": (
            _range(result.space[name]) if name in result.space else "not recorded" for name in names
        ),
        "default": [_shown(value) or "none" for value in before],
        "winner": (
            "the same" if old == new else Marked(_shown(new) or "none", "best")
            for old, new in zip(before, after, strict=True)
        ),
        "importance": percents(map(shares.get, names)),
    }
    note = "Importance is the percent of the variation in score, by PED-ANOVA. " if shares else ""
    name, title = f"{result.sweep}_{test.dataset}_settings", "What was searched, and what changed"
    return Table.of(name, title, columns, note + data_and_budget(test), 2)


def _front(result: SweepResult, objective: str) -> Figure:
    def points(trials: list[Trial]) -> tuple[list[float], list[float]]:
        return [getattr(t, objective) for t in trials], [100 * (t.score or 0) for t in trials]

    def paint(axes: Any) -> None:
        axes.scatter(*points([t for t in result.trials if t.state == "finished"]), color="silver")
        axes.step(*points(result.pareto_front), "o-", where="post")
        label = "seconds for a window" if objective == "latency" else objective
        axes.set(xlabel=label, ylabel="validation macro F")

    return Figure("Pareto front", draw(paint, 6, 2.8))


def _trials_table(result: SweepResult, trials: list[Trial], title: str, suffix: str) -> Table:
    names = _searched(result)
    costs = ["weights", "latency"] if result.second_objective == "latency" else ["weights"]
    rows: list[list[Cell]] = [
        [
            str(trial.number),
            f"{trial.state}: {trial.error}" if trial.error else trial.state,
            *(_shown(trial.params.get(name)) for name in names),
            *(_shown(getattr(trial, cost)) for cost in costs),
            percent(trial.score),
        ]
        for trial in trials
    ]
    test = result.test
    split = split_name(test.cells[0].protocol)
    note = f"{data_name(test)}; validation side of {split}; {test.budget} budget."
    columns = ["trial", "state", *names, *costs, "validation macro F"]
    return Table(f"{result.sweep}_{test.dataset}_{suffix}", title, columns, rows, note, 2)


def _test_tables(result: SweepResult) -> Iterator[Table]:
    """The winner against the default, and the finalists that it was chosen from."""
    run = StudyTables(result.test)
    sides = [run.leading()[name] for name in ("default", "winner")]
    reason = mixed_hardware(*sides) or more_samples(*sides)
    unlike = f" (not like for like: {reason})" if reason else ""
    table = scores_table(run, run.protocol, summaries.scores(run, run.protocol))
    title = "The winner and the default, on data that the search never saw"
    if run.protocol in LEAKS:
        title += f", under {split_name(run.protocol)}"
    choice = "The winner was chosen on validation data, and then tested once."
    if result.kept_default:
        choice = "No finalist clearly beat the default, so the default is the winner."
    yield replace(table, title=title + unlike, note=f"{choice} {table.note}")
    if finalists := result.finalists:
        columns = {
            "trial": [str(finalist.trial) for finalist in finalists],
            "lead over the default": signed(finalist.lead for finalist in finalists),
            "at least": signed(finalist.low for finalist in finalists),
        }
        note = (
            "Points of macro F, paired by person, on folds that are never tested. A finalist wins "
            f"only if its least lead is above zero. {data_and_budget(result.test)}"
        )
        yield Table.of(
            f"{result.sweep}_{run.dataset}_finalists", f"Finalists{unlike}", columns, note
        )


def sweep_blocks(result: SweepResult) -> Iterator[Block]:
    yield from (Paragraph(note, warning=True) for note in result.test.notes)
    if not result.trials:
        return
    states = Counter(trial.state for trial in result.trials)
    ranked = sorted(result.trials, key=lambda t: (t.state != "finished", -(t.score or 0)))
    yield Paragraph(
        f"Trials: {', '.join(f'{count} {state}' for state, count in states.items())}. "
        f"Trial {result.best} scored highest in the search."
    )
    yield from _test_tables(result)
    yield _settings_table(result)
    yield _history(result)
    yield _trials_table(result, ranked, "Every trial, the best first", "trials")
    if result.second_objective is not None:
        yield _front(result, result.second_objective)
        yield _trials_table(result, result.pareto_front, "On the front", "front")
    yield Paragraph("To use the winner, paste this under a study's methods:")
    yield Code(as_yaml({f"{result.sweep}_winner": result.best_settings}))
