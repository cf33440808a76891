import re
import subprocess
import sys
from collections import Counter

import pytest

from pipeline.common.code_graph import SOURCE_ROOT, sources

LIBRARY = SOURCE_ROOT / "pipeline"
# Each package may use itself, those that it is built on, and all that they may use.
BUILT_ON = {
    "common": [],
    "datasets": ["common"],
    "reading": ["datasets"],
    "windows": ["datasets"],
    "metrics": ["datasets"],
    "conditions": ["windows", "decoders"],
    "protocols": ["conditions"],
    "decoders": ["metrics"],
    "nn": ["windows"],
    "models": ["nn", "decoders"],
    "training": ["models", "conditions"],
    "experiments": ["training", "protocols"],
    "engines": ["experiments"],
    "results": ["experiments"],
    "inference": ["experiments", "reading"],
    "report": ["results", "inference"],
    "library": ["engines", "report"],
}


def may_use(package):
    return {package}.union(*map(may_use, BUILT_ON[package]))


@pytest.mark.parametrize("package", BUILT_ON)
def test_imports_point_one_way(package):
    paths = (path.relative_to(SOURCE_ROOT) for path in (LIBRARY / package).rglob("*.py"))
    found = sources(tuple(".".join(path.with_suffix("").parts) for path in paths))
    reached = [path for path in found.values() if path.name != "__init__.py"]
    folders = {path.relative_to(LIBRARY).parts[0] for path in reached if path.parent != LIBRARY}
    assert folders <= may_use(package)


@pytest.mark.parametrize(("name", "home"), [("ray", "engines"), ("mlflow", "tracking")])
def test_ray_and_mlflow_are_each_imported_in_one_place(name, home):
    pattern = re.compile(rf"^\s*(import|from) {name}\b", re.MULTILINE)
    sources = [*LIBRARY.rglob("*.py"), *(SOURCE_ROOT / "stages").glob("*.py")]
    assert {path.parent.name for path in sources if pattern.search(path.read_text())} == {home}


def test_no_two_classes_share_a_name():
    texts = (path.read_text() for path in LIBRARY.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class (\w+)", text))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_help_imports_nothing_heavy():
    script = "import sys, stages.cli; stages.cli.build(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"torch", "ray", "mlflow", "numpy", "pyarrow", "pydantic"} & set(loaded)


def test_writing_and_recording_a_report_needs_no_torch():
    modules = "pipeline.project.results, pipeline.report.write, pipeline.tracking.record"
    script = f"import sys, {modules}; print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()
