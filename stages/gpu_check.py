from typing import Annotated

import typer


def command(
    steps: Annotated[int, typer.Option(min=1, help="Training steps to time.")] = 20,
) -> None:
    """Check that every network agrees with the CPU on this GPU, and time both."""
    import torch

    from pipeline.training.gpu_check import built_in_networks, report, usable_gpu

    gpu = usable_gpu()
    torch.set_num_threads(1)
    print(f"{torch.cuda.get_device_name()} with torch {torch.__version__}, against one CPU core.")
    print("Errors are shares of the CPU's float32 result. Times are for a training step.\n")
    for line in report(gpu, built_in_networks(), steps):
        print(line, flush=True)
    print("\nEvery network agrees with the CPU, and repeats exactly when deterministic.")
