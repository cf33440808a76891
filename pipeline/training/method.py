"""A method: windows, features, scaling, a model, and how it is trained."""

from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import torch

from pipeline.common.attachments import Attachment, with_paths
from pipeline.common.config import SettingError, in_samples
from pipeline.common.own_code import OwnFunction
from pipeline.conditions.sensors import scaled
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import Description
from pipeline.models.base import Dense, Encoder, Model, Network, Pretraining, Shape
from pipeline.models.pretext import PARENT, Pretext, Pretrained, pretrainable
from pipeline.nn.features import FEATURES, OwnFeatures
from pipeline.training.hardware import Hardware
from pipeline.training.settings import Training
from pipeline.windows.corpus import Corpus
from pipeline.windows.windowing import Windowing

Scaling = Literal["standard", "min_max", "none"]
ESTIMATOR_TRAINING = {"max_windows", "self_training", "validation_windows"}
PRETRAINING_TRAINING = {"precision", "deterministic"}


class NamedFile(NamedTuple):
    written: Path  # as the setting has it
    content: Attachment | None  # none if a saved model did not bring it


@dataclass(frozen=True)
class Method:
    model_name: str
    model: Model
    window: Windowing
    features: str
    scaling: Scaling
    training: Training
    files: Mapping[Path, NamedFile] = field(default_factory=dict)  # by their paths in `model`
    condition: Condition = field(default_factory=Condition)
    hardware: Hardware | None = None  # that of every network in its run; left out, this process's
    chosen_on: str = ""  # the marks of the people who chose its settings. It has no effect on a fit
    own_features: OwnFunction | None = None  # the user's function, which `features` then names
    pretrain_on: Corpus | None = None
    pretext: Pretext | None = None  # the task of a network that has none of its own

    @property
    def corpus(self) -> Corpus | None:
        """What it is fitted on in place of a fold's windows, if anything."""
        return self.pretrain_on if isinstance(self.model, Pretraining) else None

    @property
    def dense(self) -> bool:
        return isinstance(self.model, Dense)

    def lack(self) -> str:
        return self.model.lack()

    def parents(self) -> dict[str, "Method"]:
        models = self.model.parents()
        if self.pretrain_on and not models and isinstance(self.model, Network):
            models = {PARENT: Pretrained.of(self.model, self.pretext)}
        return {name: self._parent(model) for name, model in models.items()}

    def _parent(self, model: Model) -> "Method":
        parent = replace(self, model=model)
        if not (self.pretrain_on and pretrainable(model)):
            parent = replace(parent, pretrain_on=None, pretext=None)
        if not isinstance(model, Pretraining):
            return parent
        if (corpus := self.pretrain_on) is None:
            return replace(parent, condition=self.condition.without("labels", "stretch"))
        parent = replace(parent.conditioned(corpus.study)[0], pretext=None)
        if self.dense and self.pretext and isinstance(model, Pretrained):
            length = in_samples(self.pretext.length, corpus.target.rate_hz)
            parent = replace(parent, window=Windowing(length, max(1, length // 8)))
        return parent

    def conditioned(self, data: Description) -> tuple["Method", Description]:
        """The method and the data as the model knows them. Its window lasts as long as it did."""
        ratio = self.condition.ratio(data)
        window = Windowing(*(max(1, int(scaled(size, ratio))) for size in astuple(self.window)))
        return replace(self, window=window, condition=Condition()), self.condition.described(data)

    def extractor(self) -> torch.nn.Module:
        """From raw windows to its features."""
        if self.own_features:
            return OwnFeatures(self.own_features)
        return FEATURES[self.features](self.window.length)

    def shape(self, description: Description) -> Shape:
        size = 3, self.window.length, len(description.channels) if self.own_features else 1
        length = self.extractor()(torch.rand(size, generator=torch.Generator())).shape[1]
        return Shape(length, description.channels, len(description.classes), description.rate_hz)

    def check(self, description: Description) -> None:
        if self.dense and self.features != "raw":
            raise SettingError("features", "a dense model labels samples. Valid choices: raw.")
        for key, only in (("features", "raw"), ("scaling", "none")):
            if isinstance(self.model, Encoder) and getattr(self, key) != only:
                raise SettingError(
                    key, f"an encoder takes samples in its own units. Valid: {only}."
                )
        self.model.check(self.shape(description))

    def settings(self) -> dict[str, Any]:
        """Every setting that has an effect, in the form that params.yaml takes."""
        used = None if self.model.has_network else ESTIMATOR_TRAINING
        used = PRETRAINING_TRAINING if isinstance(self.model, Pretraining) else used
        written = {path: file.written for path, file in self.files.items()}
        model = with_paths(self.model, lambda path, _: written.get(path, path))
        condition = self.condition.settings()
        return {
            "model": self.model_name,
            **model.model_dump(mode="json"),
            "window": asdict(self.window),
            "features": self.features,
            "scaling": self.scaling,
            "training": self.training.model_dump(mode="json", include=used),
            **({"condition": condition} if condition else {}),
            **({"pretrain_on": list(self.pretrain_on.names)} if self.pretrain_on else {}),
            **({"pretext": self.pretext.model_dump()} if self.pretext else {}),
        }

    def attachments(self) -> dict[str, Attachment]:
        """The content of each file that its model names, by the setting's key."""
        found = {}

        def note(path: Path, key: str) -> Path:
            if path in self.files and (content := self.files[path].content):
                found[key] = content
            return path

        with_paths(self.model, note)
        return found

    def warm_starts(self) -> dict[str, Attachment]:
        """Of those, the saved models that it or a part of it starts from."""
        found = self.attachments().items()
        return {key: file for key, file in found if key.rpartition(".")[2] == "init_from"}

    def unpacked(self) -> "Method":
        """The same, with its model's paths leading to this process's copies of those files."""
        paths = {p: file.content.unpacked() for p, file in self.files.items() if file.content}
        return replace(
            self,
            model=with_paths(self.model, lambda path, _: paths.get(path, path)),
            files={paths.get(path, path): file for path, file in self.files.items()},
        )
