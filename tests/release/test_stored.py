"""What each release stored opens whole, and its settings are still valid."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.datasets.store import read_recordings
from pipeline.experiments.results import read_study, read_sweep
from pipeline.experiments.store import Store
from pipeline.experiments.tuning.trials import TrialStore
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.results.evidence import read_evidence
from pipeline.results.results import Results
from pipeline.tracking.connection import Connection
from pipeline.windows.shards import read_shards
from stages import publish, report, track
from tests.support.outcomes import assert_holds

pytestmark = pytest.mark.filterwarnings("ignore:Field name .loss.")
MODELS = {
    "64aac40": ["cnn_2d", "forest", "dense", "gru"],
    "d09125c": ["dbn", "blend", "centred"],
    "39f5d45": ["dbn", "blend", "forest", "recent"],
}
CELLS = {"64aac40": 6, "d09125c": 8, "39f5d45": 10}
each_release = pytest.mark.parametrize("release", MODELS)


def only(pattern):
    (path,) = Path().glob(pattern)
    return path


def study_and_sweep():
    return read_study(only("results/studies/*/lab")), read_sweep(only("results/sweeps/*/lab"))


@each_release
def test_recordings_and_shards_hold_the_users_files(project):
    table = pd.concat(map(pd.read_csv, sorted(Path("recordings").glob("*.csv"))))
    recordings = list(read_recordings(Path("data/recordings/lab")))
    data = read_shards(only("data/windows/lab/*"))
    for signal in (np.concatenate([recording.signal for recording in recordings]), data.signal):
        np.testing.assert_allclose(signal, table.iloc[:, 1:-1], atol=1e-6)
    for labels in (np.concatenate([recording.labels for recording in recordings]), data.labels):
        assert np.array(data.manifest.description.classes)[labels].tolist() == [*table["activity"]]


@each_release
def test_results_cells_and_trials_open_whole(project, release):
    study, sweep = study_and_sweep()
    for result, name in ((study, "study.json"), (sweep, "sweep.json")):
        then = json.loads(only(f"results/*/*/lab/{name}").read_text())
        assert_holds(result.model_dump(mode="json"), then)
    now = {tuple(map(str, score[:-1])): score[-1] for score in Results([study]).scores.to_numpy()}
    rows = [list(row.values()) for row in project.scores(only("results/studies/*/lab/scores.csv"))]
    assert [now[tuple(row[:-1])] for row in rows] == pytest.approx([float(r[-1]) for r in rows])

    store = Store(Path(".har"))
    cells = (*study.cells, *sweep.test.cells)
    assert len(cells) == CELLS[release]
    for cell in cells:
        assert cell.key in store.cells
        assert store.cells.facts(cell.key) == cell.facts
        spans, _ = store.cells.evidence(cell.key)
        assert len(spans) == len(next(iter(cell.counts.values())))  # a recording for each person
        for span in spans:
            np.testing.assert_allclose(span.probabilities.sum(-1), 1, atol=0.01)
    assert tuple(TrialStore(store.trials / sweep.key).read().values()) == sweep.trials


@pytest.mark.parametrize("release", ["39f5d45"])
def test_fits_open_whole(project):
    keys = [path.name for path in Path(".har/fits").iterdir()]
    assert sum(key in Store(Path(".har")).fits for key in keys) == 17


@pytest.mark.parametrize("release", ["d09125c", "39f5d45"])
def test_evidence_opens_whole_and_is_published_again_unchanged(project):
    study, sweep = study_and_sweep()
    of_study, of_sweep = read_evidence(Path("docs/evidence"))
    assert [cell.counts for cell in of_study.study.cells] == [cell.counts for cell in study.cells]
    assert [trial.curve for trial in of_sweep.sweep.trials] == [t.curve for t in sweep.trials]
    before = {path: path.read_bytes() for path in Path("docs").glob("*/*.xz")}
    publish.command(Path("docs"), "")
    assert before == {path: path.read_bytes() for path in Path("docs").glob("*/*.xz")}


@each_release
def test_models_give_the_same_labels_from_their_folder_and_the_registry(project, release):
    Path("own.py").write_text("raise SystemExit('this is not the saved code')")
    for name in MODELS[release]:
        then = project.expected["models"][name]
        assert len(set(then["labels"])) > 1
        for reference in (name, f"models:/{name}/1"):
            labels = api.load_model(reference).label(np.load("probe.npy"))
            assert list(labels.names) == then["labels"], reference
            np.testing.assert_allclose(labels.confidence, then["confidence"], atol=1e-4)


@pytest.mark.parametrize("release", ["39f5d45"])
def test_a_saved_plug_in_raises_todays_errors_from_modules_that_have_moved(project):
    predictor = api.load_model("recent").predictor
    model, shape = predictor.method.model, predictor.method.shape(predictor.description)
    with pytest.raises(api.HarError, match="longer than the window"):
        model.check(replace(shape, length=2))  # through pipeline.config
    with pytest.raises(api.HarError, match="nothing to tell apart"):
        model.build(replace(shape, classes=1))  # through pipeline.errors


@pytest.mark.slow
@each_release
def test_its_runs_are_found_again_and_its_results_reach_a_report(project, release):
    client = Connection(project.root).open()

    def runs(name):
        found = client.search_runs([client.get_experiment_by_name(name).experiment_id])
        return {run.info.run_id: run.to_dictionary() for run in found}

    before = runs("lab"), runs("reports")
    track.command()
    assert (runs("lab"), runs("reports")) == before
    assert sorted(before[0]) == project.expected["runs"]
    Path("results/report.html").unlink()
    report.command()
    page = Path("results/report.html").read_text()
    assert all(name in page for name in (*MODELS[release], only("results/sweeps/*").name))


@pytest.mark.slow
@pytest.mark.parametrize("budget", ["quick", "workstation", "paper"])
@pytest.mark.parametrize("release", ["64aac40", "39f5d45"])
def test_its_shipped_settings_are_valid_for_each_of_its_datasets(tmp_path, release, budget):
    datasets = "watch, hand_gesture, opportunity, opportunity_locomotion, hospital, mhealth"
    switches = f"datasets: [{datasets}, wisdm, daphnet, skoda]\nbudget: {budget}"
    text = Path(__file__).with_name(release).joinpath("shipped_params.yaml").read_text()
    text = text.replace("training: {label_share:", "condition: {labels:")  # the upgrade step
    (tmp_path / "params.yaml").write_text(re.sub(r"\A.*\n.*", switches, text))
    check_all(params := Params(Layout(tmp_path)))
    assert (params.budget, len(params.datasets)) == (budget, 9)
    assert (len(params.names("study")), len(params.names("sweep"))) == (5, 3)
    assert len(params.study("ha2016", "watch").methods) == 7
