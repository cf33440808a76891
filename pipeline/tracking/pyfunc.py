"""Saved models in MLflow's `python_function` flavour. MLflow imports this module to load one."""

import json
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pipeline.common.code_graph import plug_in_files
from pipeline.common.files import copy_files
from pipeline.datasets.base import Description
from pipeline.inference.calibration import CALIBRATION
from pipeline.models.catalog import MODELS
from pipeline.tracking.connection import import_mlflow
from pipeline.tracking.requirements import write_requirements


def write_model(
    target: Path,
    saved: Path,
    description: Description,
    decoder: Mapping[str, Any],
    copy: Callable[[str, str], object] = shutil.copyfile,
    with_wheel: bool = False,
    **ids: Any,
) -> None:
    """Write what `log_model` would, without the seconds that it spends inferring requirements."""
    import_mlflow()
    from mlflow import pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import ColSpec, Schema

    from pipeline.training.saving import CODE, DATA, FACTS, member_folders

    skipped = shutil.ignore_patterns("decoder.json")
    shutil.copytree(saved, target / DATA, ignore=skipped, copy_function=copy, dirs_exist_ok=True)
    (target / DATA / "decoder.json").write_text(json.dumps(decoder))
    signature = ModelSignature(
        Schema([ColSpec("double", channel.name) for channel in description.channels]),
        Schema([ColSpec("string", "label"), ColSpec("double", "confidence")]),
    )
    facts = {"rate_hz": description.rate_hz, "classes": list(description.classes)}
    facts["units"] = [channel.unit for channel in description.channels]
    facts["confidence_calibrated"] = CALIBRATION in decoder
    model = Model(signature=signature, metadata=facts, **ids)
    members = member_folders(saved)  # which bring their own code
    folders = members or [saved]
    names = [json.loads((folder / FACTS).read_bytes())["method"]["model"] for folder in folders]
    # MLflow is not told of the code, or it would put it on the path of whoever loads the model.
    if not members:
        copy_files(plug_in_files(MODELS.module(names[0])), target / CODE)
    pyfunc.add_to_model(model, __name__, DATA, python_env="python_env.yaml")
    model.save(target / "MLmodel")
    python = ".".join(map(str, sys.version_info[:3]))
    extras = {MODELS.load(name).extra for name in names if name in MODELS.paths}
    write_requirements(target, extras, with_wheel)
    (target / "python_env.yaml").write_text(
        f"python: {python}\nbuild_dependencies: [pip]\ndependencies: [-r requirements.txt]\n"
    )


class ServedModel:
    """Takes one recording, with a column for each channel and a row for each sample."""

    def __init__(self, folder: Path) -> None:
        from pipeline.inference.labeller import Labeller

        self.labeller = Labeller.load(folder)

    def predict(self, model_input: Any, params: Any = None) -> Any:
        import pandas as pd

        names = [channel.name for channel in self.labeller.description.channels]
        labels = self.labeller.label(model_input[names].to_numpy())
        columns = {"label": labels.names, "confidence": labels.confidence.astype(float)}
        return pd.DataFrame(columns, index=model_input.index)


def _load_pyfunc(data_path: str) -> ServedModel:
    return ServedModel(Path(data_path))
