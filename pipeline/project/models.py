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


def _load_folder(folder: Path) -> Labeller:
    if (folder / "code").is_dir():  # a user's own model brings its source
        code = Path(tempfile.mkdtemp(prefix="har-code"))
        atexit.register(shutil.rmtree, code, ignore_errors=True)
        allow_imports_from(shutil.copytree(folder / "code", code, dirs_exist_ok=True))
    return Labeller.load(folder / "data" if (folder / "MLmodel").is_file() else folder)


def load_model(reference: str | Path) -> Labeller:
    """From a folder, a name given to `har train`, or `models:/NAME/1` or `runs:/ID/model`."""
    layout, text = Layout.nearest() or Layout(), str(reference)
    for folder in (Path(text), layout.model(text)):
        if (folder / FACTS).is_file() or (folder / "MLmodel").is_file():
            return _load_folder(folder)
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.registry import downloaded

    connection = Connection(layout.root)
    if not text.startswith(("models:/", "runs:/")):
        if "/" in text or not (connection.server or connection.database.is_file()):
            raise HarError(f"{text} is not a model's folder or name. `har train` makes one.")
        text = f"models:/{text}/latest"
    with downloaded(connection, text) as folder:
        return _load_folder(folder)
