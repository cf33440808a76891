import os
from pathlib import Path
from typing import Annotated

import typer


def command(
    steps: Annotated[int, typer.Option(min=1, help="Training steps to time.")] = 20,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("gpu-check.json"),
) -> None:
    """Check every built-in method on this GPU against the CPU, and time both."""
    from pipeline.engines.embedded import TORCH_VARIABLES

    os.environ.update(TORCH_VARIABLES)  # as a worker has them
    import torch

    from pipeline.training.gpu_check import usable_gpu
    from pipeline.training.gpu_report import all_checks, report

    gpu = usable_gpu()
    torch.set_num_threads(1)
    print(f"{torch.cuda.get_device_name()} with torch {torch.__version__}")
    for line in report(gpu, all_checks(gpu, steps), out):
        print(line, flush=True)
    print(f"Every check passed. {out} has the figures.")
