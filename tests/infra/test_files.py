"""What needs no service. `make test-services` runs these files."""

import os
import tomllib

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import read_yaml
from pipeline.project.scaffold import TEMPLATE, init_project


def test_a_new_project_gets_the_files_that_run_it_and_keeps_its_own(tmp_path):
    (tmp_path / "infra").mkdir()
    (tmp_path / "infra/rayjob.yaml").write_text("mine")
    init_project(tmp_path)
    assert (tmp_path / "infra/rayjob.yaml").read_text() == "mine"
    for name in ("infra/slurm.sbatch", "infra/add-remote"):
        assert (tmp_path / name).read_text() == (SOURCE_ROOT / name).read_text()
    assert os.access(tmp_path / "infra/add-remote", os.X_OK)


def test_every_file_of_the_template_is_packaged():
    tools = tomllib.loads((SOURCE_ROOT / "pyproject.toml").read_text())["tool"]
    patterns = tools["setuptools"]["package-data"]["pipeline"]
    packaged = {path for pattern in patterns for path in (SOURCE_ROOT / "pipeline").glob(pattern)}
    assert {path for path in TEMPLATE.parent.rglob("*") if path.is_file()} <= packaged


def test_one_service_builds_the_image_before_any_other_needs_it():
    services = read_yaml(SOURCE_ROOT / "infra/compose.yaml")["services"]
    (builder,) = (name for name, service in services.items() if "build" in service)

    def needs(name):
        return {name}.union(*map(needs, services[name].get("depends_on", ())))

    for name, service in services.items():
        if service["image"] == services[builder]["image"]:
            assert builder in needs(name)
            assert service["pull_policy"] == "never"  # a registry's image of that name is not ours
