"""What pyproject.toml allows, and what the image installs."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement

from pipeline.common.code_graph import SOURCE_ROOT

PROJECT = tomllib.loads((SOURCE_ROOT / "pyproject.toml").read_text())["project"]


def test_the_image_has_every_extra_that_a_user_may_need():
    (installed,) = re.findall(r"'\.\[(.*?)\]'", (SOURCE_ROOT / "infra/Dockerfile").read_text())
    assert set(installed.split(",")) == set(PROJECT["optional-dependencies"]) - {"bench", "dev"}


@pytest.mark.parametrize(("name", "broken"), [("onnxscript", "0.5"), ("typer", "0.15")])
def test_a_version_that_fails_the_tests_is_not_allowed(name, broken):
    allowed = {own.name: own.specifier for own in map(Requirement, PROJECT["dependencies"])}
    assert broken not in allowed[name]


def test_nothing_advises_this_package_from_an_index_as_it_is_on_none():
    pages = [SOURCE_ROOT / "README.md", *SOURCE_ROOT.glob("docs/*.md")]
    code = [*SOURCE_ROOT.glob("pipeline/**/*.py"), *SOURCE_ROOT.glob("stages/*.py")]
    advice = re.compile(r"har-pipeline[\[>=]|install '?har-pipeline")
    assert [path.name for path in (*pages, *code) if advice.search(path.read_text())] == []
