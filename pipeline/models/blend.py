"""Trees, a perceptron and a network, each trusted as far as it proves right on unseen people."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Literal, Self

import numpy as np
import torch
from pydantic import NonNegativeFloat, model_validator
from torch import Tensor, nn
from torch.nn import functional

from pipeline.config import BadKey, Config, Duration
from pipeline.datasets.base import UNLABELLED
from pipeline.models.base import Dense, Shape, Trainer
from pipeline.models.dilated import Dilated
from pipeline.models.frames import FrameModule
from pipeline.models.scale_perceptron import ScalePerceptron
from pipeline.models.scale_trees import ScaleTrees

Findings = Mapping[str, float]
Pool = Literal["mean", "product"]
LEAST_LOG = -7.0  # a member that is surer than this against a class is no more often right
MOST_SAMPLES = 20_000  # to weigh the members on
# The network is the surest of the three, so a smaller share gives it as much say.
USUAL_SHARES = {"trees": 2, "network": 1, "perceptron": 2}
USUAL_TOTAL = {"mean": 2.0, "product": 1.4}
PULL = 0.04  # towards the usual trust, as validation often holds one person


class Trust(Config):
    """Each member's weight in a mean of their probabilities, which is raised to the total."""

    trees: NonNegativeFloat
    network: NonNegativeFloat
    perceptron: NonNegativeFloat = 0


class Blend(Dense):
    citation = "har-pipeline"
    has_network = True

    test_subsequence: Duration = "20s"
    trees: ScaleTrees = ScaleTrees()
    network: Dilated = Dilated()
    perceptron: ScalePerceptron | None = ScalePerceptron()  # it reads the trees' features
    # `product` takes the geometric mean, where a member that is sure and wrong has a veto.
    pool: Pool = "mean"
    trust: Trust | None = None  # left out, it is learnt on validation data

    @model_validator(mode="after")
    def _trusts_a_member(self) -> Self:
        if self.trust and not any(getattr(self.trust, name) for name in self.members()):
            raise BadKey("trust", "give at least one member a trust above 0.")
        return self

    def test_step(self, length: int) -> int:
        return self.trees.test_step(length)

    def members(self) -> dict[str, Dense]:
        members: dict[str, Dense] = {"trees": self.trees, "network": self.network}
        if self.perceptron:
            features = self.trees.model_dump(include={"scales", "relations"})
            members["perceptron"] = self.perceptron.model_copy(update=features)
        own = {"test_subsequence": self.test_subsequence}
        return {name: member.model_copy(update=own) for name, member in members.items()}

    def parents(self) -> dict[str, Dense]:
        return self.members()

    def learn(self, trainer: Trainer) -> nn.Module:
        module, findings = self.join(trainer.parents, *trainer.validation())
        trainer.findings.update(findings)
        return module.to(trainer.frontend.scale.device).eval()

    def build(self, shape: Shape) -> nn.Module:
        members = {name: model.build(shape) for name, model in self.members().items()}
        return BlendModule(members, self.pool)

    def join(
        self, members: Mapping[str, nn.Module], inputs: Iterable[Tensor], labels: np.ndarray
    ) -> tuple[nn.Module, Findings]:
        """The fitted members in one module, weighed on validation data."""
        module, trust = BlendModule(members, self.pool), self.trust
        if trust is None:
            with torch.no_grad():
                opinions = torch.cat([module.opinions(batch).cpu() for batch in inputs])
            said = dict(
                zip(members, opinions.flatten(0, 1).numpy().transpose(2, 0, 1), strict=True)
            )
            trust = Trust(**learn_trust(said, labels.ravel(), self.pool))
        module.trust.copy_(torch.tensor([getattr(trust, name) for name in members]))
        return module, {f"trust_{name}": getattr(trust, name) for name in members}

    def settled(self, findings: Sequence[Findings]) -> Self:
        if not findings:
            usual = Trust(**usual_trust(self.members(), self.pool))
            return self.model_copy(update={"trust": self.trust or usual})
        means = {n: np.mean([found[f"trust_{n}"] for found in findings]) for n in self.members()}
        return self.model_copy(update={"trust": Trust(**means)})


def _weighted(values: Tensor, weights: Tensor) -> Tensor:
    """The sum over the last axis. Unlike `sum`, it keeps the others' order in memory."""
    return reduce(torch.add, (values * weights).unbind(-1))


def pooled(opinions: Tensor, trust: Tensor, pool: Pool) -> Tensor:
    """Logits, from log probabilities whose last axis is the members."""
    if pool == "product":
        return _weighted(opinions, trust)
    return _weighted(opinions.exp(), trust).log() * trust.sum()


def usual_trust(members: Iterable[str], pool: Pool) -> dict[str, float]:
    shares = {name: USUAL_SHARES[name] for name in members}
    return {name: USUAL_TOTAL[pool] * own / sum(shares.values()) for name, own in shares.items()}


def learn_trust(
    opinions: Mapping[str, np.ndarray], labels: np.ndarray, pool: Pool
) -> dict[str, float]:
    """The likeliest, for each member's log probabilities of (samples, classes).

    Classes weigh as they do in training, so that a rare one has a say.
    """
    from scipy.optimize import minimize

    known = np.flatnonzero(labels != UNLABELLED)
    known = known[:: -(-len(known) // MOST_SAMPLES)]
    said = torch.from_numpy(np.stack([own[known] for own in opinions.values()], -1)).double()
    truth = torch.from_numpy(labels[known]).long()
    weights = truth.bincount(minlength=said.shape[1]).clamp(min=1).double() ** -0.5
    usual = torch.tensor([*usual_trust(opinions, pool).values()], dtype=torch.double)

    def loss(log_factors: np.ndarray) -> tuple[float, np.ndarray]:
        moved = torch.tensor(log_factors, requires_grad=True)
        value = functional.cross_entropy(pooled(said, usual * moved.exp(), pool), truth, weights)
        value += PULL * moved.square().sum()
        return value.item(), torch.autograd.grad(value, moved)[0].numpy()

    found = usual.numpy() * np.exp(minimize(loss, np.zeros(len(usual)), jac=True).x)
    return dict(zip(opinions, found.tolist(), strict=True))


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
