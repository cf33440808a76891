"""Quadratic discriminant analysis. Unlike scikit-learn's, it takes a class of one window."""

from typing import Any

import numpy as np
from pydantic import Field

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape, softmax


class Qda(Estimator):
    """Quadratic discriminant analysis."""

    citation = "Friedman 1989"

    shrinkage: float = Field(0.01, gt=0, le=1)
    """How far each covariance moves towards the features' variances over all classes."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"shrinkage": ranges.logarithmic(0.005, 0.3)}

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        points = inputs.reshape(len(inputs), -1).astype(np.float64)
        target = np.diag(points.var(0) + 1e-9)
        means, whiteners, offsets = [], [], []
        for members in (points[labels == label] for label in range(shape.classes)):
            centred = members - members.mean(0)
            covariance = centred.T @ centred / len(members)
            factor = np.linalg.cholesky((1 - self.shrinkage) * covariance + self.shrinkage * target)
            means.append(members.mean(0))
            whiteners.append(np.linalg.inv(factor).T)
            offsets.append(np.log(len(members)) - np.log(factor.diagonal()).sum())
        return {
            "means": np.array(means),
            "whiteners": np.array(whiteners),
            "offsets": np.array(offsets),
        }

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        centred = inputs.reshape(1, len(inputs), -1) - state["means"][:, None]
        distances = np.square(centred @ state["whiteners"]).sum(2).T
        return softmax(state["offsets"] - distances / 2)
