import numpy as np
import pytest
from sklearn.metrics import f1_score

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.inference.labeller import Labeller
from pipeline.results.results import Results
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.running import run

DATA = generated.windowed(generated.recordings(noise=2))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("cells/*/cell.json")}


def test_shorthands_are_written_out():
    grid = {"hidden": [4, 8], "training": {"epochs": [1]}}
    methods = {"a": TINY_CNN, "b": {"like": "a", "variant": "1d", "grid": grid}, "off": None}
    study = generated.study(methods, defaults={"scaling": "min_max"})
    assert list(study.methods) == ["a", "b_hidden_4_epochs_1", "b_hidden_8_epochs_1"]
    (last,) = study.methods["b_hidden_8_epochs_1"].candidates
    assert (last.model.variant, last.model.hidden, last.model.first_maps) == ("1d", 8, 6)
    assert (last.scaling, last.training.epochs, last.training.max_steps) == ("min_max", 1, 60)


def test_one_persons_data_is_split_by_repetition_with_a_note():
    data = generated.windowed(generated.recordings(subjects=1))
    plan = plan_study(generated.study({"knn": NEIGHBOUR}), data)
    assert {planned.protocol for planned in plan.cells} == {"unseen_repetition"}
    assert "two subjects" in plan.notes[0]


def test_pooled_scores_are_those_of_the_saved_models_labels(tmp_path):
    result = run(generated.study({"cnn": TINY_CNN}), DATA, tmp_path)
    predicted = np.full(len(DATA.labels), -1)
    for cell in result.cells:
        labeller = Labeller.load(Store(tmp_path).cells.model(cell.key), {"decoder": "vote"})
        for subject in cell.counts["vote"]:
            span = slice(*DATA.recording_spans[int(subject) - 1])
            predicted[span] = labeller.label(DATA.signal[span]).codes
    pooled = "fold == 'all' and level == 'sample' and metric == 'macro_f'"
    (value,) = Results([result]).scores.query(pooled).value
    assert 0.5 < value < 1
    assert value == pytest.approx(f1_score(DATA.labels, predicted, average="macro"))


@pytest.mark.slow
def test_ray_gives_the_same_scores_and_only_new_cells_are_computed(tmp_path, cluster):
    study = generated.study({"cnn": TINY_CNN})
    on_ray = run(study, DATA, tmp_path / "ray", cluster)
    assert Results([on_ray]).scores.equals(Results([run(study, DATA, tmp_path / "here")]).scores)
    before = stamps(tmp_path / "ray")
    methods = {"cnn": TINY_CNN, "twin": TINY_CNN, "knn": NEIGHBOUR}
    run(
        generated.study(methods, seeds=[0, 1], decoders=["smooth"]), DATA, tmp_path / "ray", cluster
    )
    after = stamps(tmp_path / "ray")
    assert len(after) == 8
    assert before.items() <= after.items()


@pytest.mark.slow
def test_a_failed_cell_lets_the_others_finish_then_fails_with_its_cause(tmp_path, cluster):
    wild = {"like": "cnn", "training": {"optimiser": "sgd", "learning_rate": 1e30}}
    with pytest.raises(HarError, match=r"(?s)2 of 4 cells failed.*wild \(.*diverged"):
        run(generated.study({"wild": wild, "cnn": TINY_CNN}), DATA, tmp_path, cluster)
    assert len(stamps(tmp_path)) == 2


def test_a_method_whose_extra_is_missing_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr("pipeline.models.time_series.AeonModel.extra", "absent")
    study = generated.study({"rocket": {"model": "minirocket"}, "near": generated.NEIGHBOUR})
    plan = plan_study(study, generated.windowed())
    assert {planned.method for planned in plan.cells} == {"near"}
    assert "rocket was not run: it needs the extra `absent`" in plan.notes[0]


def test_a_misspelt_method_is_not_passed_over_in_testing_everyone():
    methods = {"knn": generated.NEIGHBOUR, "grid": None}
    assert (
        generated.study(methods, test_everyone=["knn", "grid_layers_4"])
        .methods["knn"]
        .tests_everyone
    )
    with pytest.raises(SettingError, match=r"test_everyone: .*'kmn'"):
        generated.study(methods, test_everyone=["kmn"])
