"""Extra trees that label five frames a second, from the motion around each at three scales."""

import numpy as np
import torch
from pydantic import Field, PositiveInt
from torch import Tensor

from pipeline.models.base import Shape
from pipeline.models.frames import FrameModel, FrameModule, Frames
from pipeline.nn.forest import ArrayForest

DOUBT = 0.02  # spread over the classes, so that no tree's zero is a veto


class ScaleTrees(FrameModel):
    citation = "har-pipeline, after Geurts, Ernst and Wehenkel 2006"

    trees: PositiveInt = 64
    min_leaf: PositiveInt = 2
    max_leaves: int = Field(4096, ge=2)  # bounds the model's size, however noisy the labels

    def build(self, shape: Shape) -> "ScaleTreesModule":
        return ScaleTreesModule(self, shape)


class ScaleTreesModule(FrameModule):
    def __init__(self, config: ScaleTrees, shape: Shape) -> None:
        super().__init__(config, shape)
        self.config, self.forest = config, ArrayForest(self.scales.size, shape.classes)

    def learn(self, frames: Frames, seed: int) -> None:
        from sklearn.ensemble import ExtraTreesClassifier

        fitted = ExtraTreesClassifier(
            self.config.trees,
            min_samples_leaf=self.config.min_leaf,
            max_leaf_nodes=self.config.max_leaves,
            random_state=seed,
            n_jobs=torch.get_num_threads(),
        )
        fitted.fit(np.asfortranarray(frames.features), frames.labels, frames.weights)  # by column
        self.forest.load_trees(fitted.estimators_, fitted.classes_)

    def logits(self, rows: Tensor) -> Tensor:
        return (self.forest(rows) + DOUBT / self.forest.classes).log()
