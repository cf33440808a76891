"""One step of training."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw
from torch.optim.sgd import sgd

from pipeline.models.base import Batch, Network
from pipeline.training.hardware import Hardware, subnormals_flushed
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
    def step(self, rate: float | Tensor) -> None:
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


class OwnOptimiser:
    """One of torch's, which a model made. Each group keeps its share of the scheduled rate."""

    def __init__(self, optimiser: "torch.optim.Optimizer", training: Training) -> None:
        self._optimiser = optimiser
        self._shares = [group["lr"] / training.learning_rate for group in optimiser.param_groups]
        self.state_dict, self.load_state_dict = optimiser.state_dict, optimiser.load_state_dict

    def step(self, rate: float | Tensor) -> None:
        for group, share in zip(self._optimiser.param_groups, self._shares, strict=True):
            group["lr"] = rate * share
        self._optimiser.step()
        self._optimiser.zero_grad()


class Stepper:
    """A module with its optimiser and loss."""

    def __init__(
        self, model: Network, module: nn.Module, training: Training, hardware: Hardware
    ) -> None:
        self.module, self.hardware = module, hardware
        # From the class, as a model may have settings with these names.
        self._loss = partial(type(model).loss, model, module)
        own = type(model).optimiser(model, module, training)
        self.optimiser = OwnOptimiser(own, training) if own else Optimiser(module, training)
        # A model's own optimiser takes its rate from Python.
        self.replays = hardware.device.type == "cuda" and model.replays() and not own
        module.zero_grad()  # pretraining may have left gradients

    @subnormals_flushed()
    def step(self, batch: Batch, rate: float | Tensor) -> Tensor:
        with self.hardware.autocast():
            loss = self._loss(batch)
        loss.backward()
        self.optimiser.step(rate)
        return loss.detach().float()
