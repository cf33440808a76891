"""Models that label every sample, and that are more or less than one trained network."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np
from torch import Tensor, nn

from pipeline.datasets.base import Description
from pipeline.models.base import Dense, Shape
from pipeline.windows.data import Windows

Findings = dict[str, float]


class DenseEstimator(Dense):
    """Fitted in one go. It is a module all the same, so it is saved and exported as one."""

    def grow(
        self, shape: Shape, train: Windows, frontend: nn.Module, data: Description, seed: int
    ) -> nn.Module:
        """What `build` gives, fitted on the labels within `train`, and the signal around them.

        `frontend` makes its inputs from raw samples.
        """
        raise NotImplementedError


class Committee(Dense):
    """Its members are each fitted as they would be alone, and are then weighed on validation."""

    def members(self) -> dict[str, Dense]:
        raise NotImplementedError

    def join(
        self, members: Mapping[str, nn.Module], inputs: Iterable[Tensor], labels: np.ndarray
    ) -> tuple[nn.Module, Findings]:
        """What `build` gives, from the members and from validation data in batches."""
        raise NotImplementedError

    def settled(self, findings: Sequence[Findings]) -> Self:
        """The same model, bound to what folds found, so that it needs no validation data."""
        raise NotImplementedError
