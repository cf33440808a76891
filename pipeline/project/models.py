"""Finding a model by folder, by name or by MLflow address."""

from pathlib import Path

from pipeline.common.arguments import checks_types
from pipeline.common.errors import HarError
from pipeline.common.files import files_in
from pipeline.common.names import check_name
from pipeline.common.yaml_text import read_yaml
from pipeline.inference.labeller import Labeller, brought_code
from pipeline.project.layout import Layout
from pipeline.training.saving import FACTS, MLFLOW_FILE, model_folder


def _experiment(layout: Layout) -> str | None:
    """Read alone, since a model loads whatever else is wrong with params.yaml."""
    try:
        name = read_yaml(layout.params).get("mlflow_experiment")
    except (HarError, OSError, AttributeError):
        return None
    return name if isinstance(name, str) else None


def checked_name(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise HarError(f"--name: {error}") from None


def _new_code(folder: Path, project: Path) -> list[str]:
    """What opening the model would run, other than files that the project has, byte for byte."""
    found = []
    for name, source in brought_code(folder):
        files = files_in(source) if source and source.is_dir() else {}
        found += [] if files else [name]  # it would be imported from wherever it is found
        for relative, path in files.items():
            ours = project / relative
            if not (ours.is_file() and ours.read_bytes() == path.read_bytes()):
                found.append(relative)
    return list(dict.fromkeys(found))


@checks_types
def load_model(reference: str | Path, *, trust_code: bool = False) -> Labeller:
    """From a folder, a name given to `har train`, or `models:/NAME/1` or `runs:/ID/model`.

    A name means this project's model. A user's own model runs the source that was saved with it.
    If that comes from a server and differs from the project's files, it needs `trust_code`.

    >>> model = api.load_model("wrist")
    >>> labels = model.label(signal)
    """
    layout, text = Layout.nearest() or Layout(), str(reference)
    for folder in (Path(text), layout.model(text), Layout(layout.home).model(text)):
        if (folder / FACTS).is_file() or (folder / MLFLOW_FILE).is_file():
            return Labeller.load(model_folder(folder))
    from pipeline.tracking.connection import Connection
    from pipeline.tracking.registry import downloaded

    connection = Connection(layout.home, _experiment(layout), project_id=layout.project_id)
    named = "/" not in text and (connection.server or connection.database.is_file())
    if not (named or text.startswith(("models:/", "runs:/"))):
        raise HarError(f"{text} is not a model's folder or name. `har train` makes one.")
    with downloaded(connection, text) as copy:
        folder = model_folder(copy)
        if connection.shared and not trust_code and (code := _new_code(folder, layout.root)):
            raise HarError(
                f"{text} at {connection.shown} would run code that this project does not have: "
                f"{', '.join(code)}. If you trust whoever logged it, pass --trust-code or, to "
                "`load_model`, trust_code=True."
            )
        return Labeller.load(folder)
