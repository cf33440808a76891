"""A sweep's section of the report."""

from collections import Counter
from dataclasses import replace
from itertools import accumulate
from typing import Any

from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.sweeps.results import SweepResult, Trial
from pipeline.report.canvas import draw
from pipeline.report.document import (
    Block,
    Cell,
    Code,
    Figure,
    Marked,
    Paragraph,
    Section,
    Table,
    percent,
)
from pipeline.report.intervals import not_alike
from pipeline.report.names import LEAKS, split_name
from pipeline.report.tables import data_name, scores_table
from pipeline.results.leads import Side
from pipeline.results.likeness import mixed_hardware, more_samples
from pipeline.results.papers import Paper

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
    parts += ["log scale"] * dimension.get("log", False)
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
    rows: list[list[Cell]] = []
    for name in _searched(result):
        before, after = _setting(default, name), _setting(winner, name)
        changed = "the same" if before == after else Marked(_shown(after), "best")
        searched = _range(result.space[name]) if name in result.space else "not recorded"
        rows.append([name, searched, _shown(before), changed, percent(shares.get(name))])
    note = "Importance is the percent of the variation in score, by PED-ANOVA. " * bool(shares)
    note += f"{data_name(test)}; {test.budget} budget."
    columns = ["setting", "searched over", "default", "winner", "importance"]
    name, title = f"{result.sweep}_{test.dataset}_settings", "What was searched, and what changed"
    return Table(name, title, columns, rows, note, 2).without_empty(["importance"])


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
    costs = ["weights"] + ["latency"] * (result.second_objective == "latency")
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
    note = f"{data_name(test)}; validation side of {test.cells[0].protocol}; {test.budget} budget."
    columns = ["trial", "state", *names, *costs, "validation macro F"]
    return Table(f"{result.sweep}_{test.dataset}_{suffix}", title, columns, rows, note, 2)


def _marked_if_unlike(table: Table, result: SweepResult) -> Table:
    names, test = ("default", "winner"), result.test
    sides = (Side(test.select(method=name), "") for name in names)
    if reason := mixed_hardware(*sides) or more_samples(test, *names):
        return replace(table, title=f"{table.title} ({not_alike(reason)})")
    return table


def winner_table(result: SweepResult) -> Table:
    table = scores_table(result.test, Paper(), protocol := result.test.cells[0].protocol)
    title = "The winner and the default, on data that the search never saw"
    if protocol in LEAKS:
        title += f", under {split_name(protocol)}"
    return _marked_if_unlike(replace(table, title=title), result)


def _choice(result: SweepResult) -> str:
    if result.kept_default:
        return "No finalist clearly beat the default, so the default is the winner."
    return "The winner was chosen on validation data, and then tested once."


def sweep_tables(result: SweepResult) -> list[Table]:
    winner = winner_table(result)
    tables = [replace(winner, note=f"{_choice(result)} {winner.note}")]
    if rows := [
        list[Cell](
            [str(finalist.trial), f"{100 * finalist.lead:+.1f}", f"{100 * finalist.low:+.1f}"]
        )
        for finalist in result.finalists
    ]:
        test, columns = result.test, ["trial", "lead over the default", "at least"]
        note = "Points of macro F, paired by person, on folds that are never tested. A finalist "
        note += (
            f"wins only if its least lead is above zero. {data_name(test)}; {test.budget} budget."
        )
        table = Table(f"{result.sweep}_{test.dataset}_finalists", "Finalists", columns, rows, note)
        tables.append(_marked_if_unlike(table, result))
    return tables


def sweep_section(result: SweepResult) -> Section:
    test = result.test
    blocks: list[Block] = [Paragraph(note, warning=True) for note in test.notes]
    if result.trials:
        states = Counter(trial.state for trial in result.trials)
        ranked = sorted(result.trials, key=lambda t: (t.state != "finished", -(t.score or 0)))
        blocks += [
            Paragraph(
                f"Trials: {', '.join(f'{count} {state}' for state, count in states.items())}. "
                f"Trial {result.best} scored highest in the search."
            ),
            *sweep_tables(result),
            _settings_table(result),
            _history(result),
            _trials_table(result, ranked, "Every trial, the best first", "trials"),
        ]
        if result.second_objective is not None:
            blocks.append(_front(result, result.second_objective))
            blocks.append(_trials_table(result, result.pareto_front, "On the front", "front"))
        blocks.append(Paragraph("To use the winner, paste this under a study's methods:"))
        blocks.append(Code(as_yaml({f"{result.sweep}_winner": result.best_settings})))
    return Section(f"Sweep {result.sweep} on {test.dataset}", blocks)
