"""HARNet (Yuan et al. 2024), from your own copy of github.com/OxWearables/ssl-wearables.

Its licence allows academic use only. This file was tested on a stand-in, not on the real weights.
"""

from pathlib import Path
from typing import Literal

import torch
from torch import nn

from pipeline.models.base import Encoder

PREFIX = "feature_extractor."


class Clipped(nn.Module):
    """HARNet takes (batch, 3, time), clipped at 3 g."""

    def __init__(self, extractor):
        super().__init__()
        self.extractor = extractor

    def forward(self, windows):
        return self.extractor(windows.clamp(-3, 3).transpose(1, 2)).flatten(1)


class HarNet(Encoder):
    citation = "Yuan et al. 2024"

    repository: str
    """The full path of the clone, whose code is run. Every worker must be able to read it."""
    weights: Path
    """The checkpoint for this length, such as model_check_point/mtl_best.mdl for 10s."""
    length: Literal["5s", "10s", "30s"] = "10s"
    rate_hz: float = 30
    units: dict[str, str] = {"acc": "g"}
    channels: list[str] = ["acc"]
    pretrained_on: list[str] = ["uk_biobank"]

    def load(self, shape):
        name = f"harnet{self.length.removesuffix('s')}"
        extractor = torch.hub.load(self.repository, name, source="local").feature_extractor
        saved = torch.load(self.weights, map_location="cpu", weights_only=True)
        extractor.load_state_dict({k.split(PREFIX)[1]: v for k, v in saved.items() if PREFIX in k})
        return Clipped(extractor)
