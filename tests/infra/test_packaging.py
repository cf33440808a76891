"""What pyproject.toml allows, and what the image installs."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement

from pipeline.code_graph import SOURCE_ROOT

PROJECT = tomllib.loads((SOURCE_ROOT / "pyproject.toml").read_text())["project"]


def test_the_image_has_every_extra_that_a_user_may_need():
    (installed,) = re.findall(r"'\.\[(.*?)\]'", (SOURCE_ROOT / "infra/Dockerfile").read_text())
    assert set(installed.split(",")) == set(PROJECT["optional-dependencies"]) - {"dev"}


@pytest.mark.parametrize(("name", "broken"), [("onnxscript", "0.5"), ("typer", "0.15")])
def test_a_version_that_fails_the_tests_is_not_allowed(name, broken):
    allowed = {own.name: own.specifier for own in map(Requirement, PROJECT["dependencies"])}
    assert broken not in allowed[name]
