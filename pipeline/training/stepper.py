"""One step of training."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim.adamw import adamw
from torch.optim.sgd import sgd

from pipeline.datasets.base import UNLABELLED
from pipeline.training.hardware import Hardware
from pipeline.training.settings import Training


class Optimiser:
    """torch's fused AdamW or SGD. Its classes would import its compiler, which takes seconds."""

    def __init__(self, module: nn.Module, training: Training) -> None:
        self._training, self._parameters = training, list(module.parameters())
        self._state = [self._first_state(parameter) for parameter in self._parameters]

    def _first_state(self, parameter: Tensor) -> list[Tensor]:
        if self._training.optimiser == "sgd":
            return [torch.zeros_like(parameter)]  # momentum
        count = torch.zeros((), device=parameter.device)
        return [torch.zeros_like(parameter), torch.zeros_like(parameter), count]

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Apply the gradients, and clear them."""
        used = [n for n, parameter in enumerate(self._parameters) if parameter.grad is not None]
        parameters: list[Any] = [self._parameters[n] for n in used]
        gradients = [parameter.grad for parameter in parameters]
        state: list[Any] = [
            list(part) for part in zip(*(self._state[n] for n in used), strict=True)
        ]
        options: dict[str, Any] = {
            "lr": rate,
            "weight_decay": self._training.weight_decay,
            "maximize": False,
            "fused": not parameters[0].is_meta,
        }
        if self._training.optimiser == "sgd":
            momentum = self._training.momentum
            options |= {"momentum": momentum, "dampening": 0.0, "nesterov": False}
            sgd(parameters, gradients, state[0] if momentum else [None] * len(used), **options)
        else:
            options |= {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "amsgrad": False}
            adamw(parameters, gradients, state[0], state[1], [], state[2], **options)
        for parameter in parameters:
            parameter.grad = None

    def state_dict(self) -> dict[str, Tensor]:
        return {f"{n}.{k}": t for n, own in enumerate(self._state) for k, t in enumerate(own)}

    def load_state_dict(self, state: dict[str, Tensor]) -> None:
        for name, tensor in self.state_dict().items():
            tensor.copy_(state[name])


class Stepper:
    """A module with its optimiser and loss."""

    def __init__(
        self, module: nn.Module, training: Training, hardware: Hardware, weights: Tensor | None
    ) -> None:
        self.module, self.hardware, self.class_weights = module, hardware, weights
        self.optimiser = Optimiser(module, training)

    def step(self, inputs: Tensor, targets: Tensor, rate: float) -> Tensor:
        with self.hardware.autocast():
            logits = self.module(inputs)
        loss = functional.cross_entropy(
            logits.float().flatten(0, -2),
            targets.flatten(),
            self.class_weights,
            ignore_index=UNLABELLED,
        )
        loss.backward()
        self.optimiser.step(rate)
        return loss.detach()
