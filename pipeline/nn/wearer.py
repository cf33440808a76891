"""A correction of a general model for one person."""

import torch
from torch import Tensor, nn

LEAST = 1e-3  # of the general model's probabilities, so that it has no veto


class Wearer(nn.Module):
    """A small model says which of the person's examples a moment is like. The general model's log
    probabilities then move against its errors on those, so what it had right stays as it was.

    Only the classes that the person showed can gain or lose.
    """

    shown: Tensor  # 1 for each such class
    corrections: Tensor  # (the class that a moment is like, the class that moves)

    def __init__(self, personal: nn.Module, classes: int) -> None:
        super().__init__()
        self.personal = personal  # from raw windows to logits for each sample
        self.register_buffer("shown", torch.ones(classes))
        self.register_buffer("corrections", torch.zeros(classes, classes))

    def _among_shown(self, logits: Tensor) -> Tensor:
        return logits.masked_fill(self.shown == 0, -torch.inf).softmax(-1)

    def forward(self, windows: Tensor, probabilities: Tensor) -> Tensor:
        logits = self.personal(windows).float()
        like = self._among_shown(logits if probabilities.ndim == logits.ndim else logits.mean(1))
        moved = self._among_shown((probabilities + LEAST).log() + like @ self.corrections)
        share = (probabilities * self.shown).sum(-1, keepdim=True)
        return share * moved + probabilities * (1 - self.shown)
