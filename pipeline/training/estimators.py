"""Opening a scikit-learn estimator, from a file that may be someone else's."""

import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.errors import HarError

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


def _is_trusted(kind: str) -> bool:
    module, _, name = kind.rpartition(".")
    if module in ARITHMETIC:  # but not what it imports
        return getattr(getattr(import_module(module), name, None), "__module__", "") == module
    return kind in TRUSTED or kind in SCORERS


def load_estimator(source: Path | bytes, cure: str = "") -> Any:
    import skops.io

    place = source if isinstance(source, Path) else "a stored fit"
    try:
        content = source.read_bytes() if isinstance(source, Path) else source
        kinds = skops.io.get_untrusted_types(data=content)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise HarError(f"{place} is missing or damaged ({error}). {cure}") from None
    if foreign := [kind for kind in kinds if not _is_trusted(kind)]:
        raise HarError(
            f"{place} holds a {foreign[0]}, which is not safe to open. If the model is your own, "
            "have it keep only scikit-learn estimators, scores and splits, and train it anew."
        )
    return skops.io.loads(content, trusted=kinds)
