"""Trees and a network, each trusted as far as it proves right on people who trained neither."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np
import torch
from pydantic import NonNegativeFloat
from torch import Tensor, nn

from pipeline.config import Config, Duration
from pipeline.datasets.base import UNLABELLED
from pipeline.models.base import Dense, Shape, softmax
from pipeline.models.dense import Committee, Findings
from pipeline.models.dilated import Dilated
from pipeline.models.scale_trees import ScaleTrees

LEAST_LOG = -7.0  # a member that is surer than this against a class is no more often right
MOST_SAMPLES = 20_000  # to weigh the members on


class Trust(Config):
    """The power to which each member's probabilities are raised before they are multiplied."""

    trees: NonNegativeFloat
    network: NonNegativeFloat


USUAL = Trust(trees=0.6, network=0.6)
PULL = 0.2  # towards the usual trust, as validation often holds one person


class Blend(Committee):
    citation = "har-pipeline"
    has_network = True

    test_subsequence: Duration = "20s"
    trees: ScaleTrees = ScaleTrees()
    network: Dilated = Dilated()
    trust: Trust | None = None  # left out, it is learnt on validation data

    def test_step(self, length: int) -> int:
        return self.trees.test_step(length)

    def members(self) -> dict[str, Dense]:
        own = {"test_subsequence": self.test_subsequence}
        return {name: getattr(self, name).model_copy(update=own) for name in Trust.model_fields}

    def build(self, shape: Shape) -> nn.Module:
        return BlendModule({name: model.build(shape) for name, model in self.members().items()})

    def join(
        self, members: Mapping[str, nn.Module], inputs: Iterable[Tensor], labels: np.ndarray
    ) -> tuple[nn.Module, Findings]:
        module, trust = BlendModule(members), self.trust
        if trust is None:
            with torch.no_grad():
                opinions = torch.cat([module.opinions(batch).cpu() for batch in inputs])
            trust = learn_trust(opinions.flatten(0, 1).numpy(), labels.ravel())
        module.trust.copy_(torch.tensor([trust.trees, trust.network]))
        return module, {f"trust_{name}": value for name, value in trust}

    def settled(self, findings: Sequence[Findings]) -> Self:
        means = {
            n: np.mean([found[f"trust_{n}"] for found in findings]) for n in Trust.model_fields
        }
        return self.model_copy(update={"trust": Trust(**means)})


def learn_trust(opinions: np.ndarray, labels: np.ndarray) -> Trust:
    """The likeliest, for log probabilities of (samples, classes, members).

    Classes weigh as they do in training, so that a rare one has a say.
    """
    from scipy.optimize import minimize

    known = np.flatnonzero(labels != UNLABELLED)
    known = known[:: -(-len(known) // MOST_SAMPLES)]
    opinions, labels = opinions[known].astype(float), labels[known]
    weights = np.bincount(labels)[labels] ** -0.5
    weights /= weights.sum()
    usual, truth = np.array([USUAL.trees, USUAL.network]), (np.arange(len(labels)), labels)

    def loss(trust: np.ndarray) -> tuple[float, np.ndarray]:
        probabilities, moved = softmax(opinions @ trust), trust - usual
        expected = np.einsum("sc,scm->sm", probabilities, opinions)
        value = -weights @ np.log(probabilities[truth]) + PULL * moved @ moved
        return value, weights @ (expected - opinions[truth]) + 2 * PULL * moved

    trees, network = minimize(loss, usual, jac=True, bounds=[(0, 10)] * 2).x
    return Trust(trees=trees, network=network)


class BlendModule(nn.Module):
    trust: Tensor

    def __init__(self, members: Mapping[str, nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleDict({name: members[name] for name in Trust.model_fields})
        self.register_buffer("trust", torch.ones(len(members)))

    def opinions(self, windows: Tensor) -> Tensor:
        """Log probabilities of (batch, time, classes, members)."""
        each = [member(windows).float().log_softmax(-1) for member in self.members.values()]
        return torch.stack(each, dim=-1).clamp(min=LEAST_LOG)

    def forward(self, windows: Tensor) -> Tensor:
        return (self.opinions(windows) * self.trust).sum(-1)
