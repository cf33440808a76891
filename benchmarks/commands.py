"""Running commands as a user would, with this code or with another copy of it."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from pipeline.common.code_graph import SOURCE_ROOT


@cache
def scratch() -> Path:
    """For inputs that several benchmarks share."""
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="har-bench-"))
    return Path(folder)


def run(folder: Path, *command: object, source: Path = SOURCE_ROOT) -> str:
    variables = os.environ | {"PYTHONPATH": str(source), "HAR_STORE": "", "DVC_NO_ANALYTICS": "1"}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile its code anew
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    words = list(map(str, command))
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
