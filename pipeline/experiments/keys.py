"""The name under which a cell is stored: a hash of all that can change its numbers."""

import hashlib
from functools import cache

from pipeline.code_digest import code_digest
from pipeline.files import digest
from pipeline.libraries import minor_versions
from pipeline.models.base import Estimator
from pipeline.protocols.base import Fold
from pipeline.training.method import Method
from pipeline.windows.data import WindowedData


@cache  # as is the module, once imported
def _code(model: type, features: str) -> list[str]:
    unused = ["pipeline.experiments.keys:cell_key"]
    unused += ["pipeline.training.loop:train_network"] * issubclass(model, Estimator)
    only = {"pipeline.models.features:FEATURES": [features], **{name: [] for name in unused}}
    return [
        code_digest("pipeline.experiments.cell:run_cell", only=only),
        code_digest(f"{model.__module__}:{model.__qualname__}"),
    ]


def cell_key(
    methods: tuple[Method, ...], fold: Fold, seed: int, data: WindowedData, validated: bool = False
) -> str:
    sides = (fold.train, fold.validation, fold.test)
    return digest(
        {
            "data": [data.manifest.fingerprint, len(data.signal), data.manifest.description.joined],
            "fold": [hashlib.sha256(spans.astype("<i8").tobytes()).hexdigest() for spans in sides],
            "methods": [method.settings() for method in methods],
            "seed": seed,
            "validated": validated,
            "code": [_code(type(method.model), method.features) for method in methods],
            "libraries": minor_versions(),
        }
    )
