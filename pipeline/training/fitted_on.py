"""Which data a saved model was fitted on, so that nothing which starts from it is tested there."""

from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.training.method import Method
from pipeline.training.saving import model_folder

FITTED_ON = "fitted_on.txt"  # the fingerprint of a dataset, all of which it saw


def fitted_on(folder: Path) -> str:
    return (folder / FITTED_ON).read_text() if (folder / FITTED_ON).is_file() else ""


def refuse_if_seen(name: str, method: Method, fingerprint: str) -> None:
    """`fingerprint` is that of the data on which the method is about to be tested."""
    for key, file in method.attachments().items():
        is_start = key.rpartition(".")[2] == "init_from"
        if is_start and fitted_on(model_folder(file.unpacked())) == fingerprint:
            raise HarError(
                f"{name}: the model in `{key}` was fitted on everyone who would be tested here, so "
                f"the scores would be too high. Name a model of other people, or remove `{key}`."
            )
