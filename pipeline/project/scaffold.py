"""A new project, from the installed package."""

import json
import re
import shutil
import subprocess
import uuid
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.common.files import write_text
from pipeline.project.dvc_file import add_pipeline
from pipeline.project.layout import Layout

TEMPLATE = Path(__file__).with_name("template") / "params.yaml"
BENCHMARKS, PUBLISHED = TEMPLATE.with_name("benchmarks.yaml"), TEMPLATE.with_name("published.yaml")
IGNORED = (
    *("/.har/", "/.venv/", "/data/raw/", "/data/recordings/", "/data/windows/", "/dvc_plots/"),
    *("/mlartifacts/", "/mlflow.db*", "/models/", "/results/", "__pycache__/"),
)
DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"


def _add_lines(path: Path, lines: tuple[str, ...]) -> None:
    before = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    write_text(path, "\n".join([*before, *(line for line in lines if line not in before)]) + "\n")


def init_project(folder: Path, benchmarks: bool = False, published: bool = False) -> None:
    """The folder may exist, and may hold recordings. Nothing in it is replaced."""
    if benchmarks and published:
        raise HarError("A project runs the benchmarks or the published plan. Make one for each.")
    layout = Layout(folder)
    if layout.params.exists():
        raise HarError(
            f"{layout.params} exists already. Choose another folder, or run `dvc repro` there."
        )
    folder.mkdir(parents=True, exist_ok=True)
    has_git = shutil.which("git") is not None
    if has_git:
        inside = subprocess.run(["git", "rev-parse"], cwd=folder, capture_output=True)
        if inside.returncode:
            has_git = not subprocess.run(
                ["git", "init", "--quiet"], cwd=folder, capture_output=True
            ).returncode
    if not (folder / ".dvc" / "config").exists():
        without_git = "" if has_git else "    no_scm = true\n"
        write_text(folder / ".dvc" / "config", DVC_CONFIG + without_git)
    if not layout.project_id:
        write_text(layout.id_file, f"{uuid.uuid4().hex}\n")
    _add_lines(folder / ".dvc" / ".gitignore", ("/config.local", "/tmp", "/cache"))
    _add_lines(folder / ".dvcignore", ("__pycache__/",))
    _add_lines(folder / ".gitignore", IGNORED)
    for source in TEMPLATE.with_name("infra").iterdir():
        if not (copy := folder / "infra" / source.name).exists():
            write_text(copy, source.read_text("utf-8"))
            if source.name == "add-remote":  # an installer may drop a file's mode
                copy.chmod(copy.stat().st_mode | 0o111)
    name = re.sub(r"[^\w.-]+", "-", folder.resolve().name)
    named = f"mlflow_experiment: {json.dumps(name + '-{dataset}', ensure_ascii=False)}"
    template = BENCHMARKS if benchmarks else PUBLISHED if published else TEMPLATE
    settings = re.sub(r"(?m)^mlflow_experiment:.*", lambda _: named, template.read_text("utf-8"))
    write_text(layout.params, settings)
    add_pipeline(layout)
