"""Finding a model by folder, by name or by MLflow address."""

import atexit
import shutil
import tempfile
from pathlib import Path

from pipeline.code_graph import allow_imports_from
from pipeline.errors import HarError
from pipeline.inference.labeller import Labeller
from pipeline.project.layout import Layout
from pipeline.training.saving import FACTS
from pipeline.yaml_text import read_yaml


def _load_folder(folder: Path) -> Labeller:
    if (folder / "code").is_dir():  # a user's own model brings its source
        code = Path(tempfile.mkdtemp(prefix="har-code"))
        atexit.register(shutil.rmtree, code, ignore_errors=True)
        allow_imports_from(shutil.copytree(folder / "code", code, dirs_exist_ok=True))
    return Labeller.load(folder / "data" if (folder / "MLmodel").is_file() else folder)


def _experiment(layout: Layout) -> str | None:
    """Read alone, since a model loads whatever else is wrong with params.yaml."""
    try:
        name = read_yaml(layout.params).get("mlflow_experiment")
    except (HarError, OSError, AttributeError):
        return None
    return name if isinstance(name, str) else None


def load_model(reference: str | Path) -> Labeller:
    """From a folder, a name given to `har train`, or `models:/NAME/1` or `runs:/ID/model`."""
    layout, text = Layout.nearest() or Layout(), str(reference)
    for folder in (Path(text), layout.model(text), Layout(layout.home).model(text)):
        if (folder / FACTS).is_file() or (folder / "MLmodel").is_file():
            return _load_folder(folder)
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.registry import downloaded

    connection = Connection(layout.home, _experiment(layout))
    named = "/" not in text and (connection.server or connection.database.is_file())
    if not (named or text.startswith(("models:/", "runs:/"))):
        raise HarError(f"{text} is not a model's folder or name. `har train` makes one.")
    with downloaded(connection, text) as folder:
        return _load_folder(folder)
