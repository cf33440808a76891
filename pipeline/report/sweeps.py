"""A sweep's section of the report."""

from collections import Counter
from dataclasses import replace
from itertools import accumulate
from typing import Any

from pipeline.analysis.papers import Paper
from pipeline.experiments.sweeps.results import SweepResult, Trial
from pipeline.report.canvas import draw
from pipeline.report.document import Block, Cell, Code, Figure, Paragraph, Section, Table, percent
from pipeline.report.tables import data_name, scores_table
from pipeline.yaml_text import as_yaml

MARKERS = {"finished": "o", "pruned": "x"}
TRIALS_LISTED = 10


def _history(result: SweepResult) -> Figure:
    def paint(panels: Any) -> None:
        history, importance = panels
        for state, marker in MARKERS.items():
            points = [(t.number, 100 * (t.score or 0)) for t in result.trials if t.state == state]
            if points:
                history.scatter(*zip(*points, strict=True), marker=marker, label=state)
        finished = [trial for trial in result.trials if trial.state == "finished"]
        best = list(accumulate((100 * (trial.score or 0) for trial in finished), max))
        history.step([t.number for t in finished], best, where="post", color="grey", label="best")
        history.set(xlabel="trial", ylabel="validation macro F")
        history.xaxis.get_major_locator().set_params(integer=True)
        history.legend()
        importance.barh(list(result.importance), list(result.importance.values()))
        importance.set(
            xlabel="importance" if result.importance else "too few trials for importance"
        )
        importance.invert_yaxis()

    png = draw(paint, height=2.6, ncols=2, width_ratios=[2, 1])
    return Figure("The search, and which settings mattered", png, "Importance is by PED-ANOVA.")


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
    names = list(dict.fromkeys(name for trial in result.trials for name in trial.params))

    def shown(value: Any) -> str:
        return f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)

    costs = ["weights"] + ["latency"] * (result.second_objective == "latency")
    rows: list[list[Cell]] = [
        [
            str(trial.number),
            f"{trial.state}: {trial.error}" if trial.error else trial.state,
            *(shown(trial.params.get(name)) for name in names),
            *(shown(getattr(trial, cost)) for cost in costs),
            percent(trial.score),
        ]
        for trial in trials
    ]
    test = result.test
    note = f"{data_name(test)}; validation side of {test.cells[0].protocol}; {test.budget} budget."
    columns = ["trial", "state", *names, *costs, "validation macro F"]
    return Table(f"{result.sweep}_{test.dataset}_{suffix}", title, columns, rows, note, 2)


def winner_table(result: SweepResult) -> Table:
    table = scores_table(result.test, Paper(), result.test.cells[0].protocol)
    return replace(table, title="The winner and the default, on data that the search never saw")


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
        tables.append(
            Table(f"{result.sweep}_{test.dataset}_finalists", "Finalists", columns, rows, note)
        )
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
            _history(result),
            _trials_table(result, ranked[:TRIALS_LISTED], "Best trials", "trials"),
        ]
        if result.second_objective is not None:
            blocks.append(_front(result, result.second_objective))
            blocks.append(_trials_table(result, result.pareto_front, "On the front", "front"))
        blocks.append(Paragraph("To use the winner, paste this under a study's methods:"))
        blocks.append(Code(as_yaml({f"{result.sweep}_winner": result.best_settings})))
    return Section(f"Sweep {result.sweep} on {test.dataset}", blocks)
