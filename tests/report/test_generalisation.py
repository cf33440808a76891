"""The report's tables of generalisation, and the benchmarks' records, against scores.csv."""

import pandas as pd
import pytest

from pipeline import api
from pipeline.experiments.definition import written_out
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.results.papers import paper_of
from pipeline.results.reproduction import records
from pipeline.results.tables import StudyTables
from tests.support import generated
from tests.support.running import run

PARTS = list(generated.recordings(noise=3))
CHANNELS = [channel.name for channel in generated.CHANNELS]


def test_a_curve_gives_each_persons_mean_and_the_paired_change(tmp_path):
    columns = [p.signal for p in PARTS], [p.labels for p in PARTS], [p.subject for p in PARTS]
    found = api.evaluate(
        {"near": generated.NEIGHBOUR},
        api.dataset(*columns, rate_hz=generated.RATE, channels=CHANNELS),
        window=generated.WINDOW,
        folds="all",
        conditions={"labels": ["3s"], "channels": ["wrist_acc_x"]},
        claims=[{"text": "More axes help", "better": "near", "worse": "near_channels_wrist_acc_x"}],
        report=tmp_path,
    )
    means = (
        100 * found.query("fold != 'all' and metric == 'macro_f'").groupby("method").value.mean()
    )
    (path,) = (tmp_path / "tables").glob("*_labels.csv")
    few, whole = pd.read_csv(path, dtype=str).to_dict("records")
    assert (few["labels of each class"], whole["labels of each class"]) == ("3s", "all")
    assert float(whole["macro F"]) == pytest.approx(means["near"], abs=0.06)
    change = means["near_labels_3s"] - means["near"]
    assert float(few["change"].lstrip("'")) == pytest.approx(change, abs=0.06)
    assert set(pd.read_csv(tmp_path / "verdicts.csv").verdict) == {"holds"}
    page = (tmp_path / "report.html").read_text()
    assert "Fewer channels" in page
    assert "the training labels serve" in page


def test_a_record_is_the_mean_of_its_folds_and_seeds_within_its_interval(tmp_path):
    data = generated.windowed(PARTS)
    methods = {"few_labels": generated.NEIGHBOUR}
    study = generated.study(methods, "few_labels", conditions={"labels": ["3s"]}, seeds=[0, 1])
    result = run(study, data, tmp_path).model_copy(update={"dataset": "few_hapt"})
    one, whole = records([StudyTables(result)]).itertuples()
    table = StudyTables(result).scores.query("fold != 'all' and decoder == 'vote'")
    means = 100 * table.query("metric == 'accuracy'").groupby("method").value.mean()
    assert (one.setting, one.published, whole.setting) == ("1", 63.0, "all")
    assert [one.ours, whole.ours] == pytest.approx(
        means[["few_labels_labels_3s", "few_labels"]], abs=0.06
    )
    assert one.low < one.ours < one.high


def test_the_benchmarks_project_has_every_method_that_a_record_names(tmp_path):
    api.init(tmp_path, benchmarks=True)
    check_all(params := Params(Layout(tmp_path)))
    assert params.names("study") == ["few_labels", "transfer", "new_wearer"]
    for name in params.names("study"):
        records = paper_of(name).records
        assert {d for d in params.datasets if params.runs("study", name, d)} == {
            r.data for r in records
        }
        for record in records:
            assert record.method in [
                own for _, own, _ in written_out(params.study(name, record.data))
            ]
