"""A method leads with its least leaky protocol everywhere, in whatever order they are listed."""

from dataclasses import replace

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.experiments.plan import plan_study
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.report.opening import headline_tables
from pipeline.report.study import study_tables
from pipeline.results.results import Results
from tests.support import generated
from tests.support.results import rows_in
from tests.support.running import run

DATA = generated.windowed(generated.recordings(noise=2.5))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """`both` ran under two protocols, the leaky one first. `leaky` has only that one."""
    protocols = ["random_windows", "unseen_subject"]
    study = generated.study(
        {"both": generated.TINY_CNN, "leaky": generated.TINY_CNN}, protocols=protocols
    )
    result = run(study, DATA, tmp_path_factory.mktemp("cells"))
    cells = [*result.select(method="both"), *result.select(method="leaky", protocol=protocols[0])]
    return Results([result.model_copy(update={"cells": cells})])


@pytest.mark.parametrize(
    ("title", "column"),
    [("Size and time", "validation macro F"), ("Did training level off", "best of all")],
)
def test_a_validation_score_is_the_honest_one_or_is_marked(results, title, column):
    (tables,) = results.runs
    both, leaky = rows_in(*(table for table in study_tables(tables) if table.title == title))
    assert (both["method"], leaky["method"]) == ("both", "leaky (leaky: shares people and samples)")
    cells = tables.stored.select(method="both", protocol="unseen_subject")
    honest = sum(cell.facts.validation_macro_f for cell in cells) / len(cells)
    assert both[column] == f"{100 * honest:.1f}" != leaky[column]


def test_the_terminal_and_a_notebook_name_the_decoder_and_mark_a_leak(results):
    (table,) = headline_tables(results)
    assert "unseen_subject" in table.title
    assert [(row["decoder"], row["other split"]) for row in rows_in(table)] == [
        ("vote", ""),
        ("none", "random_windows (leaky: shares people and samples)"),
    ]
    assert ["leaky: shares" in line for line in repr(results).splitlines()] == [False, False, True]


def test_alsheikhs_kept_models_are_of_unseen_people():
    study = load_study(
        Params(Layout(SOURCE_ROOT)), "alsheikh2016", "watch", generated.description()
    )
    data = generated.windowed(generated.recordings(subjects=6, bout=600))
    cells = plan_study(replace(study, keep_models="first"), data).cells
    assert cells[0].protocol == "random_windows"
    kept = [(planned.method, planned.protocol) for planned in cells if planned.keep_model]
    assert kept == [(name, "unseen_subject") for name, m in study.methods.items() if not m.in_grid]
