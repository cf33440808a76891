import pytest
import ruamel.yaml

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import merged
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.experiments.definition import written_out
from pipeline.project.dvc_file import check_for_dvc
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from pipeline.project.results import own_claims, stored_results
from pipeline.project.stamps import stamps
from pipeline.project.switches import overlaid, switched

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
    assert all(loaded.runs("study", name, "watch") for name in loaded.names("study"))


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


@pytest.mark.parametrize("name", ["x/../../recordings", "..", "a/b", "a\\b", "it's", " ", "a\nb"])
@pytest.mark.parametrize("place", ["methods", "decoders"])
def test_a_name_that_could_leave_its_folder_or_a_query_is_refused(tmp_path, place, name):
    entry = {"model": "svm"} if place == "methods" else {"decoder": "vote"}
    with pytest.raises(HarError, match=rf"(?s)study.ha2016.{place}.*must not be empty, or hold"):
        check_all(params(tmp_path, study={"ha2016": {place: {name: entry}}}))


def test_a_grid_over_paths_gives_safe_names(tmp_path):
    loaded = params(tmp_path, **ha(grid={"init_from": ["../a/b", "c"]}))
    names = {name for _, name, _ in written_out(loaded.study("ha2016", "watch"))}
    assert {"cnn_pf_init_from___a_b", "cnn_pf_init_from_c"} <= names


@pytest.mark.parametrize("section", ["study", "sweep"])
@pytest.mark.parametrize("nested", [True, False])
def test_a_study_or_sweep_can_be_switched_off_for_one_dataset(tmp_path, section, nested):
    entry = {"from": "ha2016" if section == "study" else "ha2016/cnn_kernels"}
    written = SHIPPED | {"datasets": ["watch", "hapt"], "study": None, "sweep": None}
    written[section] = {"own": ({"default": entry} if nested else entry) | {"hapt": None}}
    (tmp_path / "params.yaml").write_text(as_yaml(written))
    check_all(loaded := Params(Layout(tmp_path)))
    assert [loaded.runs(section, "own", dataset) for dataset in loaded.datasets] == [True, False]
    assert own_claims(loaded) == ({"own": []} if section == "study" else {})
    assert [text.partition(" has")[0] for text in stored_results(loaded).warnings] == [
        f"The {section} own on watch"
    ]


@pytest.mark.parametrize("quote", ["", '"'])
def test_check_refuses_just_what_dvc_would(tmp_path, quote):
    """Whether it reads this depends on a package that may be installed."""
    (path := tmp_path / "params.yaml").write_text(f"m: {{model: {quote}a.py:A{quote}, b: 1}}\n")
    if ruamel.yaml.__with_libyaml__:
        with pytest.raises(HarError, match=r"DVC cannot read .*a\.py:A.*a key on each line"):
            check_for_dvc(path)
    else:
        check_for_dvc(path)
    path.write_text("a: 1\n", encoding="utf-16")
    with pytest.raises(HarError, match="not UTF-8"):
        check_for_dvc(path)


def test_a_file_that_a_setting_names_is_in_the_stamp_of_training(tmp_path):
    told = {"model": "tests.support.fakes:Told", "answer": "answer.txt"}
    loaded, found = params(tmp_path, study={"ha2016": {"methods": {"told": told}}}), []
    for answer in "121":
        (tmp_path / "answer.txt").write_text(answer)
        found.append(stamps(loaded)["train"])
    assert found[0] == found[2] != found[1]
