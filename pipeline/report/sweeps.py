"""A sweep's section: its scores and searches, and then its search on everyone."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.results import SweepResult
from pipeline.experiments.tuning.trials import Trial
from pipeline.report import tuning
from pipeline.report.canvas import draw
from pipeline.report.cells import data_and_budget, file_name, percents, signed
from pipeline.report.document import Block, Code, Figure, Paragraph, Table
from pipeline.report.names import metric_name, split_name
from pipeline.report.study import scores_table
from pipeline.results import summaries
from pipeline.results.tables import ALL, StudyTables, where
from pipeline.results.tuning import TunedMethod, tuned_methods


def _front(result: SweepResult, objective: str, metric: str) -> Figure:
    def points(trials: list[Trial]) -> tuple[list[float], list[float]]:
        return [getattr(t, objective) for t in trials], [100 * (t.score or 0) for t in trials]

    def paint(axes: Any) -> None:
        axes.scatter(*points([t for t in result.trials if t.state == "finished"]), color="silver")
        axes.step(*points(result.pareto_front), "o-", where="post")
        label = "seconds for a window" if objective == "latency" else objective
        axes.set(xlabel=label, ylabel=f"validation {metric_name(metric)}")

    return Figure("Pareto front", draw(paint, 6, 2.8))


def _trials_table(
    result: SweepResult, method: TunedMethod, rows: pd.DataFrame, title: str, ending: str
) -> Table:
    trials = rows.number.map({trial.number: trial for trial in result.trials})
    costs = ["weights", "latency"] if result.second_objective == "latency" else ["weights"]
    columns = [
        ("trial", rows.number.astype(str)),
        ("state", (f"{t.state}: {t.error}" if t.error else t.state for t in trials)),
        *tuning.setting_columns(method, rows),
        *((cost, [tuning.shown(getattr(trial, cost)) for trial in trials]) for cost in costs),
        (f"validation {metric_name(method.facts.metric)}", percents(rows.score)),
        ("lead", signed(rows.lead)),
    ]
    note = f"{tuning.LEAD if rows.lead.notna().any() else ''} Validation data of "
    note += f"{split_name(method.protocol)}; {data_and_budget(result.test)}"
    return Table.of(file_name(method.run, ending), title, columns, note, 2)


def _finalists_table(result: SweepResult, run: StudyTables) -> Table:
    columns = {
        "trial": [str(finalist.trial) for finalist in result.finalists],
        "lead over the default": signed(finalist.lead for finalist in result.finalists),
        "at least": signed(finalist.low for finalist in result.finalists),
    }
    note = "Points of macro F, paired by person, on folds that are never tested. A finalist wins "
    note += "only if its least lead is above zero. "
    note += "None did, so the default is the winner. " if result.kept_default else ""
    note += data_and_budget(result.test)
    return Table.of(file_name(run, "finalists"), "Finalists", columns, note)


def sweep_blocks(result: SweepResult, run: StudyTables) -> Iterator[Block]:
    """`run` is the sweep as a study."""
    yield from (Paragraph(note, warning=True) for note in result.test.notes)
    if not result.trials:
        return
    yield scores_table(run, run.protocol, summaries.scores(run, run.protocol))
    yield from tuning.search_blocks(run)
    if result.finalists:
        yield _finalists_table(result, run)
    (method,) = tuned_methods(run)
    rows = where(method.trials, fold=ALL)
    ranked = rows.assign(finished=rows.state == "finished")
    ranked = ranked.sort_values(["finished", "lead", "score"], ascending=False)
    title = "Every trial of the search for the winner, the best first"
    yield _trials_table(result, method, ranked, title, "trials")
    if result.second_objective is not None:
        yield _front(result, result.second_objective, method.facts.metric)
        front = rows.set_index("number").loc[[trial.number for trial in result.pareto_front]]
        yield _trials_table(result, method, front.reset_index(), "On the front", "front")
    yield Paragraph("The winner, for `har train` or for a study of other people:")
    yield Code(as_yaml({f"{result.sweep}_winner": result.best_settings}))
