"""A network with its own pretraining, loss and optimiser, which can also start from a saved model.

Its encoder first learns to fill in masked spans of the signal, after LIMU-BERT (Xu et al. 2021).
It is then fine-tuned with a supervised contrastive term (Khosla et al. 2020) whose positives are
the same activity done by another person. docs/extending.md shows it in params.yaml.
"""

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from pipeline.models.base import Batch, Network, Pretraining, Shape, Unlabelled
from pipeline.training.settings import Training

SPAN, PRETRAINING_BATCH = 4, 64


def encoder(channels: int, maps: int) -> nn.Module:
    """From (batch, channels, time) to (batch, maps, time)."""
    layers: list[nn.Module] = []
    for depth in range(3):
        convolution = nn.Conv1d(maps if depth else channels, maps, 5, 1, "same", 2**depth)
        layers += [convolution, nn.GroupNorm(1, maps), nn.GELU()]
    return nn.Sequential(*layers)


class MaskedAutoencoder(Pretraining):
    """A parent: it is fitted once, however many settings of fine-tuning are tried on it."""

    maps: PositiveInt
    steps: PositiveInt
    masked: float = Field(gt=0, lt=1)

    def build(self, shape: Shape) -> nn.Module:
        channels = len(shape.channels)
        return nn.Sequential(encoder(channels, self.maps), nn.Conv1d(self.maps, channels, 1))

    def pretrain(self, module: nn.Module, inputs: Unlabelled) -> list[dict[str, float]]:
        optimiser = torch.optim.AdamW(module.parameters(), 0.003)
        rng, curve = np.random.default_rng(inputs.seed), []
        for step in range(self.steps):
            signal = inputs.gather(rng.integers(inputs.count, size=PRETRAINING_BATCH)).mT
            spans = torch.rand_like(signal[:, :1, ::SPAN]) < self.masked
            hidden = spans.repeat_interleave(SPAN, 2)[..., : signal.shape[2]].expand_as(signal)
            error = (module(signal * ~hidden) - signal)[hidden].square().mean()
            optimiser.zero_grad()
            error.backward()
            optimiser.step()
            if step % max(1, self.steps // 10) == 0:
                curve.append({"step": step, "masked_error": error.item()})
        return curve


class Classifier(nn.Module):
    def __init__(self, channels: int, maps: int, classes: int) -> None:
        super().__init__()
        self.encoder, self.head = encoder(channels, maps), nn.Linear(maps, classes)

    def embed(self, windows: Tensor) -> Tensor:
        return self.encoder(windows.mT).mean(2)

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(self.embed(windows))


class Contrastive(Network):
    citation = "after Xu et al. 2021 and Khosla et al. 2020"

    maps: PositiveInt = 32
    pretraining_steps: PositiveInt = 300
    masked: float = Field(0.25, gt=0, lt=1)
    contrast: NonNegativeFloat = 0.2  # the weight of the contrastive term
    temperature: PositiveFloat = 0.1
    encoder_rate: PositiveFloat = 0.5  # as a share of the head's

    def build(self, shape: Shape) -> nn.Module:
        return Classifier(len(shape.channels), self.maps, shape.classes)

    def parents(self) -> dict[str, Pretraining]:
        own = MaskedAutoencoder(maps=self.maps, steps=self.pretraining_steps, masked=self.masked)
        return {} if self.init_from else {"autoencoder": own}

    def pretrain(self, module: Classifier, inputs: Unlabelled) -> None:
        if not self.init_from:
            module.encoder.load_state_dict(inputs.parents["autoencoder"][0].state_dict())

    def loss(self, module: Classifier, batch: Batch) -> Tensor:
        embedded = module.embed(batch.inputs)
        plain = functional.cross_entropy(module.head(embedded), batch.targets, batch.class_weights)
        unit = functional.normalize(embedded.float())
        itself = torch.eye(len(unit), dtype=torch.bool, device=unit.device)
        likeness = (unit @ unit.T / self.temperature).masked_fill(itself, -1e4).log_softmax(1)
        same_activity = batch.targets[:, None] == batch.targets
        positives = same_activity & (batch.subjects[:, None] != batch.subjects)
        pull = (likeness * positives).sum(1) / positives.sum(1).clamp(min=1)
        return plain - self.contrast * pull.mean()

    def optimiser(self, module: Classifier, training: Training) -> torch.optim.Optimizer:
        slower = self.encoder_rate * training.learning_rate
        groups = [
            {"params": module.encoder.parameters(), "lr": slower},
            {"params": module.head.parameters()},
        ]
        return torch.optim.AdamW(groups, training.learning_rate, weight_decay=training.weight_decay)
