"""The mean of trees, a perceptron and a network, with nothing chosen on validation data."""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, Literal, Self

import torch
from pydantic import NonNegativeFloat, model_validator
from torch import Tensor, nn

from pipeline.common.config import BadKey, Config, Duration
from pipeline.datasets.base import Description
from pipeline.models.base import Dense, Shape, Trainer, optional
from pipeline.models.base.network import space_of
from pipeline.models.dilated import Dilated
from pipeline.models.frames import FrameModule, Orientation
from pipeline.models.scale_perceptron import ScalePerceptron
from pipeline.models.scale_trees import ScaleTrees

Pool = Literal["mean", "product"]
LEAST_LOG = -7.0  # a member that is surer than this against a class is no more often right
# The surer a member is, the smaller the share that gives it as much say.
USUAL_SHARES = {"trees": 3, "network": 1, "perceptron": 2}
SEARCHED = {
    "trees": ("balance", "hide_axes", "min_leaf"),
    "network": ("input_dropout",),
    "perceptron": ("balance", "hide_axes", "input_dropout"),
}


class Trust(Config):
    """Each member's weight in a mean of their probabilities, which is raised to the total."""

    trees: NonNegativeFloat
    network: NonNegativeFloat = 0
    perceptron: NonNegativeFloat = 0


def usual_trust(members: Iterable[str]) -> Trust:
    """Weights that sum to 1. More would sharpen the blend against a rare class, beyond repair."""
    shares = {name: USUAL_SHARES[name] for name in members}
    return Trust(**{name: share / sum(shares.values()) for name, share in shares.items()})


class Blend(Dense):
    """A weighted mean of the probabilities of trees, a perceptron and a network."""

    citation = "har-pipeline"
    has_network = True
    usual_scaling = "none"

    test_subsequence: Duration = "20s"
    trees: ScaleTrees = ScaleTrees()
    """The keys of scale_trees."""
    network: Dilated | None = Dilated()
    """The keys of dilated, or null to leave it out, as the recommended method does."""
    perceptron: ScalePerceptron | None = ScalePerceptron()
    """The keys of scale_perceptron, which reads the trees' features, or null to leave it out."""
    orientation: Orientation = optional("fixed")
    """With any, it sees only what stays the same however each device is turned."""
    pool: Pool = "mean"
    """With product, the geometric mean, where a member that is sure and wrong has a veto."""
    trust: Trust | None = None
    """A weight for each of trees, network and perceptron; null for the usual ones."""

    @model_validator(mode="before")
    @classmethod
    def _any_orientation_has_no_network(cls, keys: Any) -> Any:
        turned = isinstance(keys, Mapping) and keys.get("orientation") == "any"
        return {"network": None, **keys} if turned else keys

    @model_validator(mode="after")
    def _members_agree(self) -> Self:
        if self.trust and not any(getattr(self.trust, name) for name in self.members()):
            raise BadKey("trust", "give at least one member a trust above 0.")
        if self.network and self.orientation == "any":
            raise BadKey("orientation", "the network reads the sensors' axes. Leave it out.")
        return self

    def space(self, data: Description) -> dict[str, Any]:
        """A few of each member's dimensions."""
        space = super().space(data)
        for name, member in self.members().items():
            offered = space_of(member, data)
            space[name] = {key: offered[key] for key in SEARCHED[name] if key in offered}
        return space

    def test_step(self, length: int) -> int:
        return self.trees.test_step(length)

    def members(self) -> dict[str, Dense]:
        trees = self.trees
        if self.orientation == "any":
            trees = trees.model_copy(update={"orientation": "any"})
        members: dict[str, Dense] = {"trees": trees}
        if self.network:
            members["network"] = self.network
        if self.perceptron:
            features = {key: getattr(trees, key) for key in ("scales", "relations", "orientation")}
            members["perceptron"] = self.perceptron.model_copy(update=features)
        shared = {"test_subsequence": self.test_subsequence}
        return {name: member.model_copy(update=shared) for name, member in members.items()}

    def parents(self) -> dict[str, Dense]:
        return self.members()

    def learn(self, trainer: Trainer) -> nn.Module:
        module = BlendModule(trainer.parents, self.pool)
        trust = self.trust or usual_trust(trainer.parents)
        module.trust.copy_(torch.tensor([getattr(trust, name) for name in trainer.parents]))
        return module.to(trainer.frontend.scale.device).eval()

    def build(self, shape: Shape) -> nn.Module:
        members = {name: model.build(shape) for name, model in self.members().items()}
        return BlendModule(members, self.pool)


def _weighted(values: Tensor, weights: Tensor) -> Tensor:
    """The sum over the last axis. Unlike `sum`, it keeps the others' order in memory."""
    return reduce(torch.add, (values * weights).unbind(-1))


def pooled(opinions: Tensor, trust: Tensor, pool: Pool) -> Tensor:
    """Logits, from log probabilities whose last axis is the members."""
    if pool == "product":
        return _weighted(opinions, trust)
    return _weighted(opinions.exp(), trust).log() * trust.sum()


class BlendModule(nn.Module):
    trust: Tensor

    def __init__(self, members: Mapping[str, nn.Module], pool: Pool) -> None:
        super().__init__()
        self.members, self.pool = nn.ModuleDict(members), pool
        self.register_buffer("trust", torch.ones(len(members)))

    def opinions(self, windows: Tensor) -> Tensor:
        """Log probabilities of (batch, time, classes, members)."""
        each, features = [], None
        for member in self.members.values():
            if isinstance(member, FrameModule):
                features = member.features(windows) if features is None else features
                each.append(member.labelled(features, windows.shape[1]))
            else:
                each.append(member(windows))
        # Time stays innermost in memory, as the other axes are too short to be vectorised.
        logs = torch.stack([logits.float().transpose(1, 2) for logits in each]).log_softmax(2)
        return logs.clamp(min=LEAST_LOG).permute(1, 3, 2, 0)

    def forward(self, windows: Tensor) -> Tensor:
        return pooled(self.opinions(windows), self.trust, self.pool)
