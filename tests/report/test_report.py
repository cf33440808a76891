import csv
import html
import io
import re

import pytest

from pipeline.datasets.base import Dataset
from pipeline.datasets.ingest import ingest
from pipeline.report.study import study_tables
from pipeline.report.write import write_report
from pipeline.results.results import Results
from pipeline.results.tables import StudyTables
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.running import run

AWKWARD = ("<b>x</b>", "=1+1", "a_b%", "$x^$ | *y*")


class Awkward(Dataset):
    def describe(self, folder):
        return generated.description(AWKWARD)

    def read(self, folder, findings):
        return generated.recordings(classes=AWKWARD)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    data = generated.windowed(generated.recordings(classes=AWKWARD))
    methods = {"cnn_pff": NEIGHBOUR, "cnn_pf": NEIGHBOUR | {"neighbours": 3}}
    study = generated.study(methods, "ha2016", protocols=["unseen_subject", "random_windows"])
    found = run(study, data, tmp_path_factory.mktemp("cells"))
    return found.model_copy(update={"caveats": ("7 of 17 recordings",)})


@pytest.fixture(scope="module")
def written(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    ingest("generated", Awkward(), folder, folder / "generated", result.caveats)
    write_report(folder, Results([result], recordings=[folder / "generated"]))
    return folder


def test_class_names_stay_text_in_every_format(written):
    page = (written / "report.html").read_text()
    assert "<b>x" not in page
    assert all(html.escape(name) in page for name in AWKWARD)
    table = {
        s: (written / f"tables/ha2016_generated_per_class.{s}").read_text()
        for s in ("md", "csv", "tex")
    }
    assert [row[0] for row in csv.reader(io.StringIO(table["csv"]))][1:4] == [
        "<b>x</b>",
        "'=1+1",
        "a_b%",
    ]
    assert "| &lt;b&gt;x&lt;/b&gt; |" in table["md"]
    assert r"| \$x^\$ \| \*y\* |" in table["md"]
    assert r"\textless{}b\textgreater{}x" in table["tex"]
    assert r"a\_b\% &" in table["tex"]


def test_the_page_is_self_contained_and_tells_this_run_from_published_ones(written):
    page = (written / "report.html").read_text()
    assert all(source.startswith("data:") for source in re.findall('src="([^"]*)', page))
    opening = page.partition("<main>")[2].partition("</section>")[0]
    assert all(text in opening for text in ("is the best of 2", "too small to judge", "Teal is"))
    assert "What survives an honest split" in page


def test_every_table_says_that_its_data_is_partial(written):
    tables = list((written / "tables").glob("*.md"))
    assert len(tables) > 6
    assert [path.name for path in tables if "7 of 17 recordings" not in path.read_text()] == []


@pytest.mark.parametrize(("dataset", "shown"), [("generated", False), ("mhealth", True)])
def test_published_figures_stand_only_beside_their_own_dataset(result, dataset, shown):
    cells = [c.model_copy(update={"counts": {"none": c.counts["none"]}}) for c in result.cells]
    blocks = study_tables(
        StudyTables(result.model_copy(update={"dataset": dataset, "cells": cells}))
    )
    marks = [
        getattr(cell, "mark", "") for b in blocks for row in getattr(b, "rows", ()) for cell in row
    ]
    assert ("published" in marks) == shown
