"""A scikit-learn estimator as a file, which may be someone else's."""

import io
import json
import re
import zipfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.common.errors import HarError
from pipeline.common.registry import import_object, import_path
from pipeline.common.saved_code import module_beside
from pipeline.models.base import Model

# skops itself trusts estimators, arrays and numpy's ufuncs. These are the classes inside ordinary
# classifiers that it does not. A file can have any trusted function called, so none is listed.
PARTS = {
    "sklearn.calibration": "_CalibratedClassifier _SigmoidCalibration _TemperatureScaling",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.gaussian_process._gpc": "_BinaryGaussianProcessClassifierLaplace",
    "sklearn.gaussian_process.kernels": "CompoundKernel ConstantKernel DotProduct ExpSineSquared "
    "Exponentiation Matern Product RBF RationalQuadratic Sum WhiteKernel",
    "sklearn.metrics._dist_metrics": "ChebyshevDistance64 EuclideanDistance64 "
    "MahalanobisDistance64 ManhattanDistance64 MinkowskiDistance64 SEuclideanDistance64",
    "sklearn.metrics._scorer": "_PassthroughScorer",
    "sklearn.model_selection._split": "KFold ShuffleSplit StratifiedKFold StratifiedShuffleSplit",
    "sklearn.multiclass": "_ConstantPredictor",
    "sklearn.neighbors._ball_tree": "BallTree",
    "sklearn.neighbors._kd_tree": "KDTree",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer SGDOptimizer",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
    "numpy": "dtype",
}
TRUSTED = [f"{module}.{name}" for module, names in PARTS.items() for name in names.split()]
# All that these define only computes on arrays: the scores and splits that selectors hold.
ARITHMETIC = (
    *(f"sklearn.metrics.{m}" for m in ("_classification", "_ranking", "_regression", "pairwise")),
    *(f"sklearn.feature_selection.{m}" for m in ("_univariate_selection", "_mutual_info")),
    "sklearn.model_selection._split",
)
SCORERS = ("sklearn.metrics._scorer._Scorer", "sklearn.metrics._scorer._MultimetricScorer")


def _defines(module: str, name: str) -> bool:
    """Whether the module defines the name, and does not merely import it."""
    try:
        return getattr(getattr(import_module(module), name, None), "__module__", "") == module
    except ImportError:
        return False


def _is_trusted(kind: str) -> bool:
    module, _, name = kind.rpartition(".")
    return _defines(module, name) if module in ARITHMETIC else kind in TRUSTED or kind in SCORERS


def _is_held(held: list[str], module: str, name: str) -> bool:
    """Whether it is in `held`, or is a class of the same package, which fitting may make."""
    packages = {re.split(r"[.:]", path)[0] for path in held}
    if module.partition(".")[0] not in packages or not _defines(module, name):
        return False
    return (path := f"{module}:{name}") in held or isinstance(import_object(path), type)


def _home(kind: str, model: Model | None) -> str | None:
    """The module here of a function or class that the model's own code defines."""
    module, _, name = kind.rpartition(".")
    if model and _is_held(model.held_code(), module, name):
        return module
    home = module_beside(type(model), module) if model else None
    return home if home and _defines(home, name) else None


def _comes_from_a_script(model: Model) -> bool:
    paths = [import_path(type(model)), *model.held_code()]
    return any(path.startswith("__main__:") for path in paths)


def estimator_bytes(state: Any, model: Model) -> bytes:
    """Refuses what `load_estimator` would."""
    import skops.io

    content = skops.io.dumps(state)
    for kind in skops.io.get_untrusted_types(data=content):
        module, _, name = kind.rpartition(".")
        # A worker is sent a script's functions, but cannot look them up by name.
        in_script = module == "__main__" and name.isidentifier() and _comes_from_a_script(model)
        if not (_is_trusted(kind) or in_script or _home(kind, model)):
            raise HarError(
                f"The model holds {kind}, so it could never be loaded once saved. Beside "
                "scikit-learn's own parts, it may hold functions and classes that are defined at "
                "the top level of its source: put this in one of those. To score it without "
                "saving it, set `keep_models: none` or use `api.evaluate`."
            )
    return content


def _moved(content: bytes, homes: Mapping[str, str]) -> bytes:
    """The file, with those kinds in the modules that they have here."""

    def move(node: dict[str, Any]) -> dict[str, Any]:
        home = homes.get(f"{node.get('__module__')}.{node.get('__class__')}")
        return node | {"__module__": home} if home else node

    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            if name == "schema.json":
                part = json.dumps(json.loads(part, object_hook=move)).encode()
            new.writestr(name, part)
    return buffer.getvalue()


def load_estimator(source: Path | bytes, cure: str = "", model: Model | None = None) -> Any:
    """Open a skops file that holds only trusted types, and those of the user's code for `model`."""
    import skops.io

    from pipeline.training.tree_checks import has_sound_trees

    place = source if isinstance(source, Path) else "a stored fit"
    try:
        content = source.read_bytes() if isinstance(source, Path) else source
        kinds = skops.io.get_untrusted_types(data=content)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise HarError(f"{place} is missing or damaged ({error}). {cure}") from None
    trusted, homes = [], {}
    for kind in kinds:
        if _is_trusted(kind):
            trusted.append(kind)
        elif home := _home(kind, model):
            homes[kind] = home
            trusted.append(f"{home}.{kind.rpartition('.')[2]}")
        elif kind.startswith("__main__."):
            raise HarError(f"{place} needs {kind}, from a script or a notebook. Define it first.")
        elif model and ":".join(kind.rsplit(".", 1)) in model.held_code():
            raise HarError(f"{place} needs {kind}, which cannot be imported here.")
        else:
            raise HarError(
                f"{place} holds a {kind}, which is not safe to open. If the model is your own, "
                "have it keep only scikit-learn's parts and what its own source defines, and train "
                "it anew."
            )
    estimator = skops.io.loads(_moved(content, homes) if homes else content, trusted=trusted)
    if not has_sound_trees(estimator):
        raise HarError(f"{place} is damaged: a tree in it points outside itself. {cure}")
    return estimator
