"""What commit 64aac40 stored opens whole, and its settings are still valid."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.datasets.store import read_recordings
from pipeline.experiments.results import read_study, read_sweep
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.trials import TrialStore
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.results.results import Results
from pipeline.tracking.connection import Connection
from pipeline.windows.shards import read_shards
from stages import report, track
from tests.support.outcomes import assert_holds

STUDY, SWEEP = "results/studies/ha2016/lab", "results/sweeps/dbn_shape/lab"


def expected(project):
    return json.loads((project.root / "expected.json").read_text())


def test_recordings_and_shards_hold_the_users_files(stored):
    table = pd.concat(map(pd.read_csv, sorted((stored.root / "recordings").glob("*.csv"))))
    recordings = list(read_recordings(stored.root / "data/recordings/lab"))
    data = read_shards(stored.root / "data/windows/lab/ha")
    for signal in (np.concatenate([recording.signal for recording in recordings]), data.signal):
        np.testing.assert_allclose(signal, table.iloc[:, 1:-1], atol=1e-6)
    for labels in (np.concatenate([recording.labels for recording in recordings]), data.labels):
        assert np.array(data.manifest.description.classes)[labels].tolist() == [*table["activity"]]


def test_results_cells_and_trials_open_whole(stored):
    study, sweep = read_study(stored.root / STUDY), read_sweep(stored.root / SWEEP)
    for result, path in ((study, f"{STUDY}/study.json"), (sweep, f"{SWEEP}/sweep.json")):
        assert_holds(result.model_dump(mode="json"), json.loads((stored.root / path).read_text()))
    now = {tuple(map(str, score[:-1])): score[-1] for score in Results([study]).scores.to_numpy()}
    rows = [list(row.values()) for row in stored.scores(f"{STUDY}/scores.csv")]
    assert [now[tuple(row[:-1])] for row in rows] == pytest.approx([float(r[-1]) for r in rows])

    store = CellStore(stored.root / ".har/cells")
    cells = (*study.cells, *sweep.test.cells)
    assert len(cells) == 6
    for cell in cells:
        assert cell.key in store
        assert store.facts(cell.key) == cell.facts
        (span,), _ = store.evidence(cell.key)
        np.testing.assert_allclose(span.probabilities.sum(-1), 1, atol=0.01)
    trials = TrialStore(stored.root / ".har/trials" / sweep.key).read()
    assert tuple(trials.values()) == sweep.trials


@pytest.mark.parametrize("name", ["cnn_2d", "forest", "dense", "gru"])
def test_models_give_the_same_labels_from_their_folder_and_the_registry(stored, name, monkeypatch):
    monkeypatch.chdir(stored.root)
    then = expected(stored)["models"][name]
    assert len(set(then["labels"])) > 1
    for reference in (name, f"models:/{name}/1"):
        labels = api.load_model(reference).label(np.load("probe.npy"))
        assert list(labels.names) == then["labels"]
        np.testing.assert_allclose(labels.confidence, then["confidence"], atol=1e-4)


def test_its_runs_are_found_again_and_its_results_reach_a_report(stored, monkeypatch):
    monkeypatch.chdir(stored.root)
    client = Connection(stored.root).open()

    def runs(name):
        found = client.search_runs([client.get_experiment_by_name(name).experiment_id])
        return {run.info.run_id: run.to_dictionary() for run in found}

    before = runs("lab"), runs("reports")
    track.command()
    assert (runs("lab"), runs("reports")) == before
    assert sorted(before[0]) == expected(stored)["runs"]
    (stored.root / "results/report.html").unlink()
    report.command()
    page = (stored.root / "results/report.html").read_text()
    assert all(name in page for name in ("cnn_2d", "forest", "gru", "dbn_shape"))


@pytest.mark.parametrize("budget", ["quick", "workstation", "paper"])
def test_its_shipped_settings_are_valid_for_each_of_its_datasets(tmp_path, budget):
    datasets = "watch, hand_gesture, opportunity, opportunity_locomotion, hospital, mhealth"
    switches = f"datasets: [{datasets}, wisdm, daphnet, skoda]\nbudget: {budget}"
    text = Path(__file__).parent.joinpath("64aac40/shipped_params.yaml").read_text()
    text = text.replace("training: {label_share:", "condition: {labels:")  # the upgrade step
    (tmp_path / "params.yaml").write_text(re.sub(r"\A.*\n.*", switches, text))
    check_all(params := Params(Layout(tmp_path)))
    assert (params.budget, len(params.datasets)) == (budget, 9)
    assert (len(params.names("study")), len(params.names("sweep"))) == (5, 3)
    assert len(params.study("ha2016", "watch").methods) == 7
