"""General classifiers of time series, on aeon's transforms. They need the extra `aeon`."""

from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from pipeline.common.config import SettingError
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape

SHORTEST = 9  # samples, which is one of MiniRocket's kernels
LEAST_PROBABILITY = 1e-3


def _series(inputs: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(inputs.transpose(0, 2, 1))


def _transformed(transform: Any, inputs: np.ndarray) -> np.ndarray:
    """aeon's own checks refuse a channel that is all but constant, as a sensor at rest may be."""
    return transform._transform(_series(inputs))


class AeonModel(Estimator):
    extra = "aeon"

    def check(self, shape: Shape) -> None:
        if shape.length < SHORTEST:
            raise SettingError(
                "window", f"expected {SHORTEST} samples or more, not {shape.length}."
            )


class MiniRocket(AeonModel):
    """Fixed convolutions and a ridge classifier. It keeps arrays, so nothing is pickled."""

    citation = "Dempster, Schmidt and Webb 2021, through aeon"

    kernels: int = Field(10_000, ge=84)
    """The number of features that the convolutions give, rounded down to a multiple of 84."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "kernels": ranges.logarithmic(max(84, self.kernels // 2), self.kernels * 3 // 2)
        }

    def _transform(self, inputs: np.ndarray, seed: int) -> Any:
        from aeon.transformations.collection.convolution_based import MiniRocket

        return MiniRocket(self.kernels, random_state=seed).fit(_series(inputs))

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn.linear_model import RidgeClassifierCV
        from sklearn.preprocessing import StandardScaler

        transform, scaler = self._transform(inputs, seed), StandardScaler(copy=False)
        features = scaler.fit_transform(_transformed(transform, inputs))
        ridge = RidgeClassifierCV(np.logspace(-1, 5, 10)).fit(features, labels)
        weights = np.atleast_2d(ridge.coef_) / scaler.scale_
        kernels = {
            f"kernels_{n}": np.asarray(array) for n, array in enumerate(transform.parameters)
        }
        return kernels | {"weights": weights, "bias": ridge.intercept_ - weights @ scaler.mean_}

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        """Ridge regression on targets of -1 and 1 estimates twice the probability, less 1."""
        transform = self._transform(np.zeros_like(inputs[:1]), 0)
        transform.parameters = tuple(
            state[f"kernels_{n}"] for n in range(len(transform.parameters))
        )
        margins = _transformed(transform, inputs) @ state["weights"].T + state["bias"]
        margins = np.hstack([-margins, margins]) if margins.shape[1] == 1 else margins
        shares = ((margins + 1) / 2).clip(min=LEAST_PROBABILITY)
        return shares / shares.sum(1, keepdims=True)


class Quant(AeonModel):
    """Extra trees on the quantiles of intervals of the signal, its differences and its spectrum."""

    citation = "Dempster, Schmidt and Webb 2024, through aeon"

    trees: PositiveInt = 200
    """The number of trees."""
    depth: PositiveInt = 6
    """The levels of intervals. Each halves those of the last."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"depth": ranges.linear(max(1, self.depth - 2), self.depth)}

    def _features(self, inputs: np.ndarray) -> np.ndarray:
        from aeon.transformations.collection.interval_based import QUANTTransformer

        transform = QUANTTransformer(self.depth).fit(_series(np.zeros_like(inputs[:1])))
        return _transformed(transform, inputs)

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier

        trees = ExtraTreesClassifier(
            self.trees, criterion="entropy", max_features=0.1, random_state=seed
        )
        return trees.fit(np.asfortranarray(self._features(inputs)), labels)  # by column

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        return state.predict_proba(self._features(inputs))
