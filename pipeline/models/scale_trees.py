"""Extra trees that label five frames a second, from the motion around each at three scales."""

from typing import Any

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Shape
from pipeline.models.frames import FrameModel, FrameModule, Frames
from pipeline.nn.forest import ArrayForest

DOUBT = 0.02  # spread over the classes, so that no tree's zero is a veto


class ScaleTrees(FrameModel):
    """Extra trees that label five frames a second, from the motion around each."""

    citation = "har-pipeline, after Geurts, Ernst and Wehenkel 2006"

    trees: PositiveInt = 64
    """The number of trees."""
    hide_axes: float = Field(0.33, ge=0, lt=1)
    """The share of trees that see no feature of a sensor's own axes."""
    min_leaf: PositiveInt = 2
    """The fewest frames in a leaf."""
    max_leaves: int = Field(4096, ge=2)
    """The most leaves in a tree. It bounds the model's size, however noisy the labels."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "min_leaf": ranges.linear(1, 5),
            "hide_axes": ranges.linear(0.1, 0.6),
        }

    def build(self, shape: Shape) -> "ScaleTreesModule":
        return ScaleTreesModule(self, shape)


class ScaleTreesModule(FrameModule):
    def __init__(self, config: ScaleTrees, shape: Shape) -> None:
        super().__init__(config, shape)
        self.config, self.forest = config, ArrayForest(self.scales.size, shape.classes)

    def learn(self, frames: Frames, seed: int) -> None:
        from sklearn.ensemble import ExtraTreesClassifier

        config, hidden = self.config, self.scales.from_axes().numpy()
        blind = int(config.hide_axes * config.trees) if hidden.any() else 0
        forest = ExtraTreesClassifier(
            config.trees - blind,
            min_samples_leaf=config.min_leaf,
            max_leaf_nodes=config.max_leaves,
            random_state=seed,
            n_jobs=torch.get_num_threads(),
            warm_start=True,
        )
        features = np.array(frames.features, order="F")  # by column
        forest.fit(features, frames.labels, frames.weights)
        if blind:
            features[:, hidden] = 0  # no tree splits on a constant
            forest.set_params(n_estimators=config.trees)
            forest.fit(features, frames.labels, frames.weights)
        self.forest.load_trees(forest.estimators_, forest.classes_)

    def logits(self, rows: Tensor) -> Tensor:
        return (self.forest(rows) + DOUBT / self.forest.classes).log()
