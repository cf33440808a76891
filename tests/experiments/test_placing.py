"""A comparison's networks share one device and one precision, whoever filled the store."""

import pytest
import torch

from pipeline.experiments.placing import study_on
from pipeline.experiments.plan import plan_study
from pipeline.training import hardware
from pipeline.training.hardware import Hardware
from tests.support import generated
from tests.support.generated import NEIGHBOUR, TINY_CNN
from tests.support.methods import TINY
from tests.support.running import run, sweep

DATA = generated.windowed()
ONE_FOLD = {"splitting": {"max_folds": 1}}


@pytest.fixture
def machine(monkeypatch):
    def become(bfloat16):
        monkeypatch.setattr(hardware, "gpu_problem", lambda: "there is none")
        monkeypatch.setattr(hardware, "_cpu_has_bfloat16", lambda: bfloat16)

    return become


def test_a_colleague_s_cell_in_another_precision_is_not_taken(tmp_path, machine):
    machine(bfloat16=True)
    run(generated.study({"theirs": TINY["mlp"]}, **ONE_FOLD), DATA, tmp_path)
    machine(bfloat16=False)
    both = generated.study({"theirs": TINY["mlp"], "mine": TINY_CNN}, **ONE_FOLD)
    assert [cell.facts.precision for cell in run(both, DATA, tmp_path).cells] == ["float32"] * 2


def test_a_worker_trains_as_its_run_agreed_and_not_as_it_would_choose(tmp_path, machine):
    machine(bfloat16=True)
    study = study_on(
        generated.study({"m": TINY["dbn"]}, **ONE_FOLD), lambda: Hardware.cpu("float32")
    )
    assert run(study, DATA, tmp_path).cells[0].facts.precision == "float32"
    assert all('"float32"' in path.read_text() for path in tmp_path.glob("fits/*/fit.json"))
    assert len(list(tmp_path.glob("fits/*/fit.json"))) == 2


@pytest.mark.parametrize(("method", "distinct"), [(TINY_CNN, 4), (NEIGHBOUR, 1)])
def test_only_a_network_s_key_follows_the_hardware(method, distinct):
    study, searched = generated.study({"m": method}), sweep({"window": {"step": [6]}}, method)
    kinds = [lambda own=own: own for own in Hardware.every_kind()]
    cells = {plan_study(study_on(study, kind), DATA).cells[0].key for kind in kinds}
    searches = {plan_study(study_on(searched, kind), DATA).searches[0].key for kind in kinds}
    assert len(cells) == len(searches) == distinct


def test_a_blend_s_trees_are_shared_between_all_hardware():
    study = generated.study({"m": TINY["blend"]})
    on_gpu = study_on(study, lambda: Hardware(torch.device("cuda"), "bfloat16"))
    trees = [plan_study(own, DATA).cells[0].cell.stored_fits()[0] for own in (study, on_gpu)]
    assert trees[0].key(DATA) == trees[1].key(DATA)


def test_a_study_without_networks_waits_for_no_gpu_node():
    study = generated.study({"m": NEIGHBOUR})
    assert study_on(study, lambda: pytest.fail("it asked")) == study
