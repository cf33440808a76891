"""A method: windows, features, scaling, a model, and how it is trained."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import torch

from pipeline.config import SettingError
from pipeline.datasets.base import Description
from pipeline.models.base import Dense, Model, Shape
from pipeline.models.dense import Committee
from pipeline.models.features import FEATURES
from pipeline.training.settings import Training
from pipeline.windows.windowing import Windowing

Scaling = Literal["standard", "min_max", "none"]


@dataclass(frozen=True)
class Method:
    model_name: str
    model: Model
    window: Windowing
    features: str
    scaling: Scaling
    training: Training

    @property
    def dense(self) -> bool:
        return isinstance(self.model, Dense)

    def members(self) -> dict[str, "Method"]:
        """If its model is a committee, each member as a method of its own."""
        members = self.model.members() if isinstance(self.model, Committee) else {}
        return {name: replace(self, model=member) for name, member in members.items()}

    def shape(self, description: Description) -> Shape:
        features = FEATURES[self.features](self.window.length)
        length = features(torch.zeros(1, self.window.length, 1)).shape[1]
        return Shape(length, description.channels, len(description.classes), description.rate_hz)

    def check(self, description: Description) -> None:
        if self.dense and self.features != "raw":
            raise SettingError("features", "a dense model labels samples. Valid choices: raw.")
        self.model.check(self.shape(description))

    def settings(self) -> dict[str, Any]:
        """Every setting that has an effect, in the form that params.yaml takes."""
        used = None if self.model.has_network else ESTIMATOR_TRAINING
        return {
            "model": self.model_name,
            **self.model.model_dump(mode="json"),
            "window": asdict(self.window),
            "features": self.features,
            "scaling": self.scaling,
            "training": self.training.model_dump(mode="json", include=used),
        }


ESTIMATOR_TRAINING = {"max_windows", "label_share", "validation_windows"}
