import numpy as np
import pytest
from sklearn.metrics import f1_score

from pipeline.experiments.folds import fold_of
from pipeline.report.document import Figure
from pipeline.report.leaderboard import leaderboard_blocks
from pipeline.report.publish import publish
from pipeline.report.write import write_report
from pipeline.results import ranking
from pipeline.results.results import Results
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.results import rows_in
from tests.support.running import run

BLIND = {"model": "qda", "features": "mean", "window": {"length": 1, "step": 1}}


@pytest.fixture(scope="module")
def boards(tmp_path_factory):
    data, cells = generated.windowed(generated.recordings(noise=1.5)), tmp_path_factory.mktemp("c")
    methods = {"forest": BLIND, "recommended": NEIGHBOUR}
    study = generated.study(methods, "leaderboard", decoders=["vote"], splitting={"folds": 4})
    result = run(study, data, cells)
    return [result.model_copy(update={"dataset": name}) for name in ("wisdm", "hapt")]


def macro_f(cells, decoder="vote"):
    confusion = np.sum([own.confusion for c in cells for own in c.counts[decoder].values()], 0)
    truth, predicted = np.indices(confusion.shape).reshape(2, -1)
    return 100 * f1_score(truth, predicted, average="macro", sample_weight=confusion.ravel())


def rows_of(studies):
    return {row["method"]: row for row in rows_in(*leaderboard_blocks([Results(studies).runs]))}


def figures_of(studies):
    return [b for b in leaderboard_blocks([Results(studies).runs]) if isinstance(b, Figure)]


def renamed(result, names):
    cells = [c.model_copy(update={"method": names.get(c.method, c.method)}) for c in result.cells]
    return result.model_copy(update={"cells": cells})


def test_scores_agree_with_scikit_learn_and_the_best_comes_first(boards):
    rows = rows_of(boards)
    assert [(name, row["rank"]) for name, row in rows.items()] == [
        ("recommended", "1.0"),
        ("forest", "2.0"),
    ]
    for name, row in rows.items():
        assert row["hapt"] == row["mean"] == f"{macro_f(boards[0].select(method=name)):.1f}"
    assert rows["forest"]["recommended is"] == "ahead"
    assert figures_of(boards)[0].png.startswith(b"\x89PNG")


def test_it_says_when_the_recommended_method_is_behind(boards):
    swapped = renamed(boards[1], {"recommended": "forest", "forest": "recommended"})
    assert rows_of([swapped])["forest"]["recommended is"] == "behind"
    mixed = rows_of([boards[0], swapped])["forest"]
    assert (mixed["rank"], mixed["recommended is"]) == ("1.5", "depends on the data")


def test_a_method_that_lacks_a_dataset_has_no_mean(boards):
    studies = [boards[0], renamed(boards[1], {"forest": "other"})]
    assert [rows_of(studies)["forest"][key] for key in ("hapt", "mean", "rank")] == ["", "", ""]
    assert not figures_of(studies)
    assert not list(leaderboard_blocks([]))


def test_the_published_page_shows_the_table_and_the_plot_of_cost(boards, tmp_path):
    publish(tmp_path, Results(boards))
    page = (tmp_path / "results.md").read_text()
    assert "| method | hapt | wisdm | mean | 95% interval | rank |" in page
    assert "![Score against cost](score-against-cost.png)" in page
    assert (tmp_path / "score-against-cost.png").read_bytes().startswith(b"\x89PNG")


def test_the_arena_averages_its_folds_beside_the_published_figure(tmp_path):
    data = generated.windowed(generated.recordings(noise=6))
    study = generated.study({"forest": NEIGHBOUR}, "arena", protocols=["lone_windows"])
    result = run(study, data, tmp_path).model_copy(update={"dataset": "hapt"})
    rows, each = rows_of([result]), [macro_f([cell], "none") for cell in result.cells]
    assert (rows["forest"]["hapt"], rows["best published"]["hapt"]) == (
        f"{np.mean(each):.1f}",
        "84.8",
    )
    write_report(tmp_path / "results", Results([result]))
    assert "best published" in (tmp_path / "results/report.html").read_text()


def test_a_method_that_tested_fewer_people_is_not_ranked_however_high_it_scores(tmp_path):
    data = generated.windowed(generated.recordings(8, noise=1.5))
    methods, splitting = {"recommended": BLIND, "forest": NEIGHBOUR}, {"folds": 4, "max_folds": 1}
    settings = {"decoders": ["vote"], "splitting": splitting, "test_everyone": ["recommended"]}
    result = run(generated.study(methods, "leaderboard", **settings), data, tmp_path)
    rows, results = rows_of([result]), Results([result])
    assert [(name, row["people"], row["rank"]) for name, row in rows.items()] == [
        ("recommended", "8", "1.0"),
        ("forest", "2", ""),
    ]
    assert float(rows["forest"]["generated"]) > float(rows["recommended"]["generated"])
    assert ranking.best_methods(results.runs).method.tolist() == ["recommended"]
    lead = results.compare("recommended", "forest")
    assert (lead.people, lead.verdict) == (2, "undecided: one fit")
    assert all(fold_of(result, cell, data) for cell in result.cells)
