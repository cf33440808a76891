"""Any scikit-learn classifier or pipeline, as a model."""

import hashlib
import io
import pickle
import re
import sys
from collections.abc import Mapping
from types import FunctionType, MethodType
from typing import Any, Self

import numpy as np
from pydantic import Field

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError, unknown
from pipeline.common.own_code import code_version, package_version
from pipeline.common.registry import import_object, import_path, is_importable
from pipeline.models.base import Estimator, Shape

# Their code is not the user's, and a saved model needs no permission to use it.
STANDARD_PACKAGES = {"sklearn", "numpy", "scipy", "pandas", *sys.stdlib_module_names}
CLASS_PATH = re.compile(r"(sklearn(?:\.\w+)+)[.:](\w+)")


class ScikitLearn(Estimator):
    """A scikit-learn classifier or pipeline, on each window's flattened features.

    Give the classifier itself as `model`, or its path, such as sklearn.svm.SVC. Keys beside
    `model` set its parameters. A `random_state` that is left unset follows the seed.
    """

    citation = "Pedregosa et al. 2011"

    estimator: str
    """Its repr, for people to read."""
    digest: str
    """A hash of its classes and parameters."""
    code: dict[str, str] = Field({}, exclude_if=lambda code: not code)
    """A hash or a version for each class or function in it that is not scikit-learn's."""
    # A model that was loaded from files has only its fitted state.
    unfitted: Any = Field(None, exclude=True, repr=False)

    @classmethod
    def of(cls, classifier: Any, known_code: Mapping[str, str] = {}) -> Self:
        from sklearn import clone, config_context

        unfitted = clone(classifier)
        with config_context(print_changed_only=True):
            text = re.sub(r" at 0x\w+", "", " ".join(repr(unfitted).split()))
        digest, parts = _contents(unfitted)
        code = {path: known_code.get(path) or code_version(part) for path, part in parts.items()}
        return cls(estimator=text, digest=digest, code=code, unfitted=unfitted)

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        from sklearn import clone

        if not parameters:
            return self
        replaced = _contents(dict(parameters))[1]  # another lambda may have an earlier one's name
        kept = {path: version for path, version in self.code.items() if path not in replaced}
        return self.of(clone(self.unfitted).set_params(**parameters), kept)

    @property
    def title(self) -> str:
        """Its classes without their parameters, such as Pipeline(StandardScaler, SVC)."""
        first, *others = re.findall(r"(\w+)\(", self.estimator) or [self.estimator]
        return f"{first}({', '.join(others[:4])})" if others else first

    def check(self, shape: Shape) -> None:
        """scikit-learn would check its parameters only once training has begun."""
        if self.unfitted is None:
            return
        for part in (self.unfitted, *self.unfitted.get_params().values()):
            if hasattr(type(part), "_parameter_constraints"):
                try:
                    part._validate_params()
                except ValueError as error:
                    raise SettingError("model", str(error)) from None

    def held_code(self) -> list[str]:
        return list(self.code)

    def users_code(self) -> list[Any]:
        """The classes and functions in it that no installed package defines."""
        parts = _contents(self.unfitted)[1].values()
        return [part for part in parts if not package_version(part)]

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn import clone

        if self.unfitted is None:
            raise HarError(f"Only the fitted {self.estimator} was saved. Pass a new one to fit.")
        classifier = clone(self.unfitted)
        seeds = {
            name: seed
            for name, value in classifier.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        }
        return classifier.set_params(**seeds).fit(inputs.reshape(len(inputs), -1), labels)


class _NamingPickler(pickle.Pickler):
    """Writes each class and function as its name, so that even a lambda can be hashed."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # equal values then give equal bytes, whether or not they are one object
        self.parts: dict[str, Any] = {}

    def persistent_id(self, value: Any) -> str | None:
        is_decorated = hasattr(value, "__wrapped__") and hasattr(value, "__qualname__")
        if isinstance(value, MethodType) or not (
            isinstance(value, type | FunctionType) or is_decorated
        ):
            return None
        is_standard = str(value.__module__).partition(".")[0] in STANDARD_PACKAGES
        # A closure or a wrapper may bear a standard function's name, and do something else.
        if not (is_standard and (isinstance(value, type) or is_importable(value))):
            self.parts[import_path(value)] = value
        return import_path(value)


def _contents(classifier: Any) -> tuple[str, dict[str, Any]]:
    """A hash of it, and the classes and functions in it that lie outside the standard packages."""
    pickler = _NamingPickler(buffer := io.BytesIO())
    try:
        pickler.dump(classifier)
    except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
        raise SettingError("model", f"its parameters cannot be pickled: {error}.") from None
    return hashlib.sha256(buffer.getvalue()).hexdigest()[:16], pickler.parts


def scikit_learn_model(given: Any) -> ScikitLearn | None:
    """`given` as a model, if it is a scikit-learn estimator, or the class or path of one."""
    if isinstance(given, str) and (found := CLASS_PATH.fullmatch(given)):
        try:
            given = import_object(f"{found[1]}:{found[2]}")
        except (ImportError, AttributeError):
            from sklearn.utils import all_estimators

            kinds = (kind for _, kind in all_estimators("classifier"))
            paths = [f"sklearn.{kind.__module__.split('.')[1]}.{kind.__name__}" for kind in kinds]
            raise SettingError("model", unknown("classifier", given, paths)) from None
    if not hasattr(given, "get_params"):
        return None
    from sklearn.base import is_classifier

    try:
        given = given() if isinstance(given, type) else given
    except TypeError as error:
        raise SettingError("model", f"{error}. Pass an instance of it to the library.") from None
    if not (hasattr(given, "__sklearn_tags__") and is_classifier(given)):
        problem = "is no classifier. Give one, or a pipeline that ends in one."
        raise SettingError("model", f"{type(given).__name__} {problem}")
    return ScikitLearn.of(given)
