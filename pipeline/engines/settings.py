"""What each task asks of the cluster. None of it makes a DVC stage stale."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from pipeline.common.config import Config


class Compute(Config):
    cpus_per_task: PositiveInt = 1
    # `auto` shares each GPU among a few networks, if torch can use them. 0 keeps all on the CPUs.
    gpus_per_task: Annotated[float, Field(ge=0, le=1)] | Literal["auto"] = "auto"
    cpus: PositiveInt | None = None  # of this machine, for the embedded Ray; left out, all
    storage: str | None = None  # for trials' checkpoints: a folder or address that all nodes reach
    checkpoint_seconds: NonNegativeInt = 60  # the least time between a trial's checkpoints
    retries: NonNegativeInt = 3  # of a task whose worker dies
    max_task_seconds: PositiveFloat | None = None  # a fit, cell or trial that takes longer fails
    # How long a cluster may take to grow a node that can hold one task.
    wait_seconds: NonNegativeInt = 0
    mlflow_wait_seconds: NonNegativeInt = 120  # for a server that is down when a stage ends
