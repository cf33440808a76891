"""Nearest neighbours."""

from typing import Any

import numpy as np
from pydantic import PositiveInt

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape


class Neighbours(Estimator):
    """The classes of the nearest training windows."""

    citation = "Cover and Hart 1967"

    neighbours: PositiveInt = 1
    """How many of them vote."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"neighbours": ranges.logarithmic(1, 15)}

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn.neighbors import KNeighborsClassifier

        classifier = KNeighborsClassifier(min(self.neighbours, len(inputs)), algorithm="brute")
        return classifier.fit(inputs.reshape(len(inputs), -1), labels)
