import pytest

from pipeline.code_graph import SOURCE_ROOT
from pipeline.config import merged
from pipeline.errors import HarError
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from pipeline.project.switches import overlaid, switched
from pipeline.yaml_text import as_yaml, read_yaml

SHIPPED = read_yaml(SOURCE_ROOT / "params.yaml")


def params(folder, **changes):
    (folder / "params.yaml").write_text(as_yaml(merged(SHIPPED, changes)))
    return Params(Layout(folder))


def ha(**settings):
    return {"study": {"ha2016": {"methods": {"cnn_pf": settings}}}}


@pytest.mark.parametrize("budget", BUDGETS)
def test_the_shipped_settings_are_valid_for_every_dataset(tmp_path, budget):
    everything = params(tmp_path).known_datasets
    loaded = params(tmp_path, budget=budget, datasets=everything)
    check_all(loaded)
    assert all(loaded.suits(loaded.study(name, "watch"), "watch") for name in loaded.names("study"))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"budgett": "quick"}, "budgett: unknown key.*Did you mean 'budget'"),
        ({"budget": "fast"}, "budget: .*'quick', 'workstation' or 'paper'"),
        ({"datasets": ["wach"]}, "datasets: unknown dataset.*Valid choices: .*watch"),
        ({"datasets": "watch"}, "datasets: .*list"),
        (ha(first_kernal=3), r"study.ha2016.methods.cnn_pf.first_kernal: .*'first_kernel'"),
        (ha(first_kernel=61), r"cnn_pf.first_kernel: .*longer than.*Valid choices: 1 to 60"),
        (ha(model="cnn"), r"cnn_pf.model: unknown model.*ha_cnn"),
        (ha(training={"epoch": 3}), r"cnn_pf.training.epoch: .*'epochs'"),
        (ha(hidden={"quick": 3, "papper": 4}), r"hidden.papper: unknown budget or dataset"),
        (ha(hidden={"paper": 4}), r"hidden: no value for the quick budget"),
        ({"study": {"ha2016": {"from": "ha2061"}}}, "ha2016.from: .*Did you mean .ha2016."),
        ({"study": {"ha2016": {"only": ["pff"]}}}, "ha2016.only: unknown method.*cnn_pff"),
        (ha(like="cnn_pf"), r"cnn_pf.like: unknown method"),
        ({"study": {"ha2016": {"protocols": ["loso"]}}}, "unknown protocol.*unseen_subject"),
        ({"study": {"ha2016": {"decoders": ["votes"]}}}, "unknown decoder.*vote"),
        ({"study": {"a; rm": {"window": "ha"}}}, "only letters"),
        ({"window": {"ha": {"step": 61}}}, "window.ha.step: .*1 to 60"),
        (
            {"sweep": {"cnn_kernels": {"space": {"first_kernel": {"high": 99}}}}},
            "sweep.cnn_kernels.space.first_kernel: a kernel of 99",
        ),
    ],
)
def test_a_bad_setting_is_named_with_its_valid_choices(tmp_path, changes, expected):
    with pytest.raises(HarError, match=expected):
        check_all(params(tmp_path, **changes))


def test_a_dataset_outranks_a_budget_and_that_the_default(tmp_path):
    length = {"default": 40, "paper": 50, "hand_gesture": 60}
    for budget, dataset, expected in [
        ("quick", "watch", 40),
        ("paper", "watch", 50),
        ("paper", "hand_gesture", 60),
    ]:
        loaded = params(tmp_path, budget=budget, window={"ha": {"length": length}})
        assert loaded.window("ha", dataset).length == expected


def test_exponents_are_numbers_and_broken_yaml_names_its_line(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text("rate: 1e-5\n")
    assert read_yaml(path) == {"rate": 1e-5}
    path.write_text("datasets: [watch]\n\tbudget: quick\n")
    with pytest.raises(HarError, match="line 2"):
        read_yaml(path)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ({"learning_rate": 0.5}, {"quick": (200, 0.5), "workstation": (None, 0.5)}),
        ({"quick": {"max_steps": 7}}, {"quick": (7, 0.1), "workstation": (None, 0.2)}),
        ({"watch": {"max_steps": 7}}, {"quick": (7, 0.1), "workstation": (7, 0.2)}),
        ({"max_steps": {"workstation": 7}}, {"quick": (200, 0.1), "workstation": (7, 0.2)}),
    ],
)
def test_an_override_reaches_through_switches_and_changes_nothing_else(override, expected):
    base = {
        "quick": {"max_steps": 200, "learning_rate": 0.1},
        "workstation": {"max_steps": None, "learning_rate": 0.2},
    }
    laid = overlaid({"training": base}, {"training": override}, ["watch"])
    for budget, values in expected.items():
        assert tuple(switched(laid, "watch", budget, ["watch"])["training"].values()) == values


def test_a_study_without_from_stands_alone(tmp_path):
    own = {"window": "ha", "protocols": ["unseen_subject"], "methods": {"svm": {"model": "svm"}}}
    (tmp_path / "params.yaml").write_text(as_yaml(SHIPPED | {"study": {"ha2016": own}}))
    assert list(Params(Layout(tmp_path)).study("ha2016", "watch").methods) == ["svm"]


def test_a_model_in_a_file_named_as_this_package_says_to_rename_it(tmp_path):
    with pytest.raises(HarError, match="rename your file"):
        check_all(params(tmp_path, **ha(model="pipeline.py:Mine")))


def test_a_new_project_gets_the_repositorys_own_short_settings():
    shipped = (SOURCE_ROOT / "params.yaml").read_text()
    assert (SOURCE_ROOT / "pipeline/project/template/params.yaml").read_text() == shipped
    assert len(shipped.splitlines()) <= 80
