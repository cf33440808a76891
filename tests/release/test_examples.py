"""The examples in commit 39f5d45's docs, its commands and its default params.yaml still run."""

import re
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

from pipeline.common.yaml_text import read_yaml
from pipeline.experiments.plan import plan_study
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.planning import suited
from stages.cli import build
from tests.library.test_docs import examples, folder, names, run_yaml  # noqa: F401

RELEASE = Path(__file__).with_name("39f5d45")
THEN = read_yaml(RELEASE / "examples.yaml")
CELLS = {"yang2015": 15, "ha2016": 7, "alsheikh2016": 54, "yao2017": 12, "leaderboard": 7}


def upgraded(block):
    """After the changelog's step for sweeps."""
    block = re.sub(r" *finalists: .*\n", "", block)
    return re.sub(r"test_folds: (\d+)", r"splitting: {max_folds: \1}", block)


def changed(language):
    """Pages whose examples are all still there, word for word, are left to the docs' own tests."""
    now = set(examples(language))
    pages = THEN[language].items()
    return [page for page, blocks in pages if any((page, block) not in now for block in blocks)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "page"), [(kind, page) for kind in ("yaml", "python") for page in changed(kind)]
)
def test_a_page_that_has_changed_runs(language, page, names, folder, cluster, capsys):  # noqa: F811
    if language == "yaml":
        for block in THEN["yaml"][page]:
            if (page, block) not in examples("yaml"):
                run_yaml(upgraded(block), folder, cluster)
        return
    if page == "sweeps.md":  # which reads what its sweep wrote
        run_yaml(upgraded(THEN["yaml"][page][0]), folder, cluster)
    exec("\n".join(THEN["python"][page]), names | {"__name__": "__main__"})
    assert capsys.readouterr().out


def test_every_command_keeps_its_flags():
    commands = get_command(build()).commands
    for name, flags in THEN["flags"].items():
        assert set(flags.split()) <= {flag for own in commands[name].params for flag in own.opts}


@pytest.mark.slow
def test_its_default_settings_plan_no_fewer_cells_than_they_did(tmp_path):
    shutil.copy(RELEASE / "shipped_params.yaml", tmp_path / "params.yaml")
    params, cells = Params(Layout(tmp_path)), {}
    for (section, name, dataset), data in suited(params):
        if section == "study":
            study = load_study(params, name, dataset, data.manifest.description)
            cells[name] = len(plan_study(study, data).entries)
    assert all(cells[name] >= then for name, then in CELLS.items()), cells
