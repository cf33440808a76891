import csv

import pytest

from pipeline.common.errors import HarError
from pipeline.experiments.results import Counts
from pipeline.report import paper_tables
from pipeline.report.publish import MARKER, publish
from pipeline.results import reproduction
from pipeline.results.results import Results
from pipeline.results.tables import SCORES
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.results import rows_in
from tests.support.running import run

BLIND = {"model": "qda", "features": "mean", "window": {"length": 1, "step": 1}}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    data, cells = generated.windowed(generated.recordings(noise=1.5)), tmp_path_factory.mktemp("c")
    board = {"recommended": NEIGHBOUR | {"seeds": [0, 1]}, "forest": BLIND | {"decoders": ["vote"]}}
    found = (
        run(generated.study(board, "leaderboard", decoders=["duration", "vote"]), data, cells),
        run(generated.study({"cnn_pff": BLIND}, "ha2016"), data, cells),
    )
    return [result.model_copy(update={"dataset": "watch"}) for result in found]


@pytest.mark.parametrize(
    ("correct", "verdict"),
    [([91, 91], "within 2 points"), ([75, 95], "among our folds"), ([80, 85], "outside")],
)
def test_a_published_figure_is_placed_among_our_folds(studies, correct, verdict):
    def cell(original, hits):
        counts = Counts(confusion=[[hits, 100 - hits], [0, 0]], misalignment=[0] * 9)
        return original.model_copy(update={"counts": {"none": {original.fold: counts}}})

    cells = list(map(cell, studies[1].cells, correct))
    result = studies[1].model_copy(update={"dataset": "mhealth", "cells": cells})
    runs = Results([result]).runs
    (row,) = rows_in(*paper_tables.published_figures(runs, reproduction.published_figures(runs)))
    assert (row["published"], row["published figure is"]) == ("91.9", verdict)
    assert reproduction.unmeasured(runs).empty
    lacking = reproduction.unmeasured(Results(studies).runs)
    assert lacking.to_numpy().tolist() == [["ha2016", "mhealth", "Table I"]]


def test_publishing_again_keeps_the_preface(studies, tmp_path):
    publish(tmp_path, Results(studies), "a laptop")
    page = tmp_path / "results.md"
    page.write_text(page.read_text().replace(MARKER, f"Our words.\n{MARKER}\nStale words."))
    publish(tmp_path, Results(studies), "another machine")
    assert "Our words." in page.read_text()
    assert "Stale" not in page.read_text()
    source = "Hardware: a laptop; cpu in float32. From: har study ha2016 watch."
    assert source in (tmp_path / "tables.md").read_text()
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert list(rows[0]) == SCORES
    assert {row["fold"] for row in rows} == {"all"}


def test_it_replaces_no_page_that_it_did_not_write(studies, tmp_path):
    (tmp_path / "results.md").write_text("Mine.")
    with pytest.raises(HarError, match=r"results\.md was not written by"):
        publish(tmp_path, Results(studies))
    with pytest.raises(HarError, match="dvc repro"):
        publish(tmp_path / "empty")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Mine."]
