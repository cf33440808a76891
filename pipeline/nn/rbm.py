"""Restricted Boltzmann machines, trained by one step of contrastive divergence."""

from dataclasses import dataclass, field

import torch
from torch import Tensor, nn
from torch.nn import functional


@dataclass
class Rbm:
    """Binary hidden units over binary visible ones or, if `gaussian`, real ones of variance 1."""

    weight: Tensor  # (hidden, visible)
    hidden_bias: Tensor
    visible_bias: Tensor
    gaussian: bool
    dtype: torch.dtype = torch.float32  # of the products; the weights always add up in float32
    errors: dict[int, Tensor] = field(default_factory=dict)  # of reconstruction, by step
    _working: Tensor = field(init=False)

    def __post_init__(self) -> None:
        self._working = self.weight.to(self.dtype)

    def hidden_given(self, visible: Tensor) -> Tensor:
        """The probability that each hidden unit is on."""
        bias = self.hidden_bias.to(self.dtype)
        return functional.linear(visible.to(self.dtype), self._working, bias).sigmoid_()

    def visible_given(self, hidden: Tensor) -> Tensor:
        """The mean of each visible unit."""
        mean = torch.addmm(self.visible_bias.to(self.dtype), hidden.to(self.dtype), self._working)
        return mean if self.gaussian else mean.sigmoid_()

    def reconstruction_error(self, visible: Tensor) -> Tensor:
        """The mean squared error of a pass up and down, with no sampling."""
        return (self.visible_given(self.hidden_given(visible)).float() - visible).square().mean()

    def contrastive_step(self, visible: Tensor, rate: float, generator: torch.Generator) -> None:
        visible = visible.to(self.dtype)
        hidden = self.hidden_given(visible)
        draws = torch.rand(hidden.shape, generator=generator, device=hidden.device)
        dreamt = self.visible_given(draws < hidden)
        # Stacked, the data's statistics less the model's are a single product.
        signed = torch.cat([hidden, self.hidden_given(dreamt).neg_()])
        both, step = torch.cat([visible, dreamt]), rate / len(visible)
        if self.dtype == self.weight.dtype:
            self.weight.addmm_(signed.T, both, alpha=step)
        else:
            torch.mm(signed.T, both, out=self._working)
            self._working.copy_(self.weight.add_(self._working, alpha=step))
        self.hidden_bias.add_(signed.sum(0, dtype=torch.float32), alpha=step)
        self.visible_bias.add_((visible - dreamt).sum(0, dtype=torch.float32), alpha=step)


class RbmWeights(nn.Module):
    """An RBM at rest, in the form in which fits are stored."""

    weight: Tensor
    hidden_bias: Tensor
    visible_bias: Tensor

    def __init__(self, visible: int, hidden: int, gaussian: bool) -> None:
        super().__init__()
        self.gaussian = gaussian
        self.register_buffer("weight", torch.empty(hidden, visible))
        self.register_buffer("hidden_bias", torch.empty(hidden))
        self.register_buffer("visible_bias", torch.empty(visible))

    def rbm(self, dtype: torch.dtype) -> Rbm:
        return Rbm(self.weight, self.hidden_bias, self.visible_bias, self.gaussian, dtype)
