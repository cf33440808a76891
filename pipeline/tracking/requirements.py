"""What pip must install to run a logged model. This package is on no index, so it is not named."""

import base64
import hashlib
import io
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

from pipeline import __version__
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.files import files_in

PACKAGES = (
    *("chardet", "filelock", "mlflow", "numpy", "pandas", "pooch", "psutil", "pyarrow"),
    *("pydantic", "requests", "rich", "scikit-learn", "scipy", "skops", "threadpoolctl", "torch"),
)
WHEEL = f"wheels/har_pipeline-{__version__}-py3-none-any.whl"


@cache
def _pinned(package: str) -> str:
    try:
        return f"{package}=={metadata.version(package).partition('+')[0]}"  # no index has `+cpu`
    except metadata.PackageNotFoundError:
        return package


@cache
def _wheel() -> bytes:
    """Of the library as it is here. Building one with pip would need an index, and seconds."""
    info = f"har_pipeline-{__version__}.dist-info"
    found = files_in(SOURCE_ROOT / "pipeline")
    files = {f"pipeline/{name}": path.read_bytes() for name, path in sorted(found.items())}
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: har-pipeline\nVersion: {__version__}\n".encode()
    )
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = ""
    for name, content in files.items():
        checksum = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        record += f"{name},sha256={checksum},{len(content)}\n"
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_requirements(model: Path, extras: set[str], with_wheel: bool) -> None:
    lines = [_pinned(package) for package in (*PACKAGES, *sorted(extras)) if package]
    if with_wheel:
        (model / WHEEL).parent.mkdir(exist_ok=True)
        (model / WHEEL).write_bytes(_wheel())
        lines.append(WHEEL)
    else:
        lines.append("# It also needs the package `pipeline`, from its checkout or git address.")
    (model / "requirements.txt").write_text("\n".join(lines) + "\n")
