import json

import pytest
from sklearn.metrics import f1_score

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.inference.scoring import score_files
from tests.support.project import Project

TRUTH = ["None", "None", "sit down", "sit down", "sit down", "NA", "NA", "None"]
PREDICTED = ["None", "sit down", "sit down", "None", "sit down", "sit down", "NA", "None"]


def files(folder, truth, predicted):
    (folder / "truth.csv").write_text("\n".join(["label", *truth]))
    (folder / "predicted.csv").write_text(
        "time;Label\n" + "".join(f"{n};{p}\n" for n, p in enumerate(predicted))
    )
    return folder / "truth.csv", folder / "predicted.csv"


def test_the_command_prints_every_metric_by_name(tmp_path):
    output = Project(tmp_path).run(
        "har", "score", *files(tmp_path, TRUTH, PREDICTED), "--null", "None", "--json"
    )
    metrics = json.loads(output)
    assert metrics["macro_f"] == pytest.approx(f1_score(TRUTH, PREDICTED, average="macro"))
    assert [metrics[name] for name in ("overfill", "fragmentation", "substitution")] == [1 / 8] * 3


def test_of_zero_and_one_the_positive_is_one(tmp_path):
    metrics = score_files(*files(tmp_path, list("1100"), ["1.0", "0", "0", "0"]), None, Findings())
    assert (metrics["sensitivity"], metrics["specificity"]) == (0.5, 1)


@pytest.mark.parametrize(
    ("predicted", "message"),
    [(PREDICTED[:-1], "8 labels.*has 7"), ([*PREDICTED[:-1], ""], "line 9")],
)
def test_files_that_do_not_match_are_refused(tmp_path, predicted, message):
    with pytest.raises(HarError, match=message):
        score_files(*files(tmp_path, TRUTH, predicted), None, Findings())


def test_the_columns_can_be_named(tmp_path):
    (path := tmp_path / "both.csv").write_text("seen,guess,label\na,a,x\na,b,x\nb,b,x\nb,b,x\n")
    assert score_files(path, path, None, Findings(), "seen", "guess")["accuracy"] == 0.75
    with pytest.raises(HarError, match=r"--predicted-column.*Did you mean 'guess'"):
        score_files(path, path, None, Findings(), "seen", "gues")


@pytest.mark.parametrize(
    ("truth", "predicted", "null", "message"),
    [
        ("activity,gt\na,a\nb,a\n", "label\na\nb\n", None, "'activity' or 'gt'.*--truth-column"),
        ("label,predicted\na,a\nb,a\n", None, None, "against itself.*--predicted-column"),
        ("time,label\n0,a\n1,b\n", "time,label\n1,b\n0,a\n", None, "line 2.*in one order"),
        ("label\nsit\nwalk\n", "label\n0\n1\n", None, "has sit, walk.*has 0, 1"),
        ("label\nrest\nwalk\n", "label\nrest\nrest\n", "rests", "Did you mean 'rest'"),
        ("label\nother\nwalk\n", "label\nother\nwalk\n", "Null", "--null: unknown class"),
    ],
)
def test_what_would_give_a_wrong_score_is_refused(tmp_path, truth, predicted, null, message):
    (tmp_path / "truth.csv").write_text(truth)
    (other := tmp_path / ("other.csv" if predicted else "truth.csv")).write_text(predicted or truth)
    with pytest.raises(HarError, match=message):
        score_files(tmp_path / "truth.csv", other, null, Findings())
