"""What each task asks of the cluster. None of it makes a DVC stage stale."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, field_validator

from pipeline.common.config import Config

SCHEMES = ("s3", "gs", "gcs", "abfs", "abfss", "hdfs", "viewfs", "file")  # pyarrow's, for Tune
Cpus = Annotated[int, Field(gt=0, le=4096)]  # of one machine


class Compute(Config):
    cpus_per_task: Cpus = 1
    # `auto` shares each GPU among a few networks, if torch can use them. 0 keeps all on the CPUs.
    gpus_per_task: Annotated[float, Field(ge=0, le=1)] | Literal["auto"] = "auto"
    cpus: Cpus | None = None  # of this machine, for the embedded Ray; left out, all
    storage: str | None = None  # for trials' checkpoints: a folder or address that all nodes reach
    checkpoint_seconds: NonNegativeInt = 60  # the least time between a trial's checkpoints
    retries: int = Field(3, ge=0, le=1_000_000)  # of a task whose worker dies
    max_task_seconds: PositiveFloat | None = None  # a fit, cell or trial that takes longer fails
    # How long a cluster may take to grow a node that can hold one task.
    wait_seconds: NonNegativeInt = 0
    mlflow_wait_seconds: NonNegativeInt = 120  # for a server that is down when a stage ends

    @field_validator("storage")
    @classmethod
    def _has_a_known_scheme(cls, storage: str | None) -> str | None:
        if storage and "://" in storage and storage.partition("://")[0] not in SCHEMES:
            known = ", ".join(f"{scheme}://" for scheme in SCHEMES)
            raise ValueError(f"expected a folder or an address under {known}; not {storage!r}.")
        return storage

    def starting_from(self, folder: Path) -> Self:
        """With any folder of `storage` made absolute, as Tune needs it."""
        if not self.storage or "://" in self.storage:
            return self
        storage = (folder / Path(self.storage).expanduser()).resolve()
        return self.model_copy(update={"storage": str(storage)})

    @property
    def out_of_time(self) -> str:
        return f"it took longer than compute.max_task_seconds, {self.max_task_seconds:g}."
