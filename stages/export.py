from pathlib import Path
from typing import Annotated

import typer

from stages.common import ModelName, TrustCode


def command(
    model: ModelName,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("model.onnx"),
    trust_code: TrustCode = False,
) -> None:
    """Write a network as ONNX, with its features and scaling."""
    from pipeline.inference.export import export_onnx
    from pipeline.project.models import load_model

    export_onnx(load_model(model, trust_code=trust_code), out)
    print(f"Wrote {out}.")
