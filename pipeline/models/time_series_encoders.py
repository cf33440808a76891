"""General time-series encoders from Hugging Face, through their makers' packages."""

import logging
import os
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn

from pipeline.common.config import Duration, SettingError
from pipeline.models.base import Encoder, Shape

FILES = ["config.json", "*.safetensors", "*.safetensors.index.json"]  # no code, and no pickle
TSFM_VERSION = "0.3.12"


def _without_telemetry() -> None:
    """Even if the program has imported the hub's client already."""
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    from huggingface_hub import constants

    constants.HF_HUB_DISABLE_TELEMETRY = True


@cache
def _snapshot(name: str, revision: str, *files: str) -> Path:
    """The folder in the client's cache, which is named after the commit."""
    _without_telemetry()
    from huggingface_hub import snapshot_download
    from huggingface_hub.utils import disable_progress_bars

    try:
        with disable_progress_bars():
            return Path(snapshot_download(name, revision=revision, allow_patterns=list(files)))
    except Exception as error:  # the client's errors have no common class
        raise SettingError(
            "name",
            f"{name} at {revision} could not be had from Hugging Face "
            f"({str(error).strip().splitlines()[0]}). Correct the name, or set `folder` to a copy.",
        ) from None


class HubEncoder(Encoder):
    name: str
    """The model on Hugging Face."""
    revision: str = "main"
    """Its branch, tag or commit. A run records the commit."""
    folder: Path | None = None
    """A copy of the model, in place of `name`."""
    levels: bool = True  # these models standardise each series, which loses gravity's direction

    def pinned(self) -> Self:
        if self.folder or self.lack() or re.fullmatch(r"[0-9a-f]{40}", self.revision):
            return self
        commit = _snapshot(self.name, self.revision, FILES[0]).name
        return self.model_copy(update={"revision": commit})

    def check(self, shape: Shape) -> None:
        super().check(shape)
        if self.folder and not (self.folder / FILES[0]).is_file():
            raise SettingError("folder", f"expected a model's folder, which holds {FILES[0]}.")

    def from_files(self, folder: Path) -> nn.Module:
        raise NotImplementedError

    def load(self, shape: Shape) -> nn.Module:
        _without_telemetry()
        from transformers.utils.logging import disable_progress_bar

        disable_progress_bar()
        try:
            return self.from_files(self.folder or _snapshot(self.name, self.revision, *FILES))
        except (OSError, ValueError) as error:
            problem = f"that is no {type(self).__name__} model ({str(error).splitlines()[0]})."
            raise SettingError("folder" if self.folder else "name", problem) from None


class _BoltTokens(nn.Module):
    def __init__(self, model: Any) -> None:
        super().__init__()
        del model.decoder, model.output_patch_embedding  # they only forecast
        self.model = model

    def forward(self, windows: Tensor) -> Tensor:
        tokens = self.model.encode(windows.transpose(1, 2).flatten(0, 1))[0]
        return tokens.mean(1).reshape(windows.shape[0], -1)


class _Chronos2Tokens(nn.Module):
    """The channels of a window attend to each other."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        del model.output_patch_embedding
        self.model = model

    def forward(self, windows: Tensor) -> Tensor:
        count, _, channels = windows.shape
        groups = torch.arange(count * channels, device=windows.device) // channels
        outputs = self.model.encode(windows.transpose(1, 2).flatten(0, 1), group_ids=groups)[0]
        return outputs[0][:, :-1].mean(1).reshape(count, -1)  # the last token is the forecast's


class Chronos(HubEncoder):
    """A forecasting transformer, Chronos-Bolt or Chronos-2: each channel's mean token."""

    citation = "Ansari et al. 2024, through chronos-forecasting"
    extra = "chronos-forecasting"

    name: str = "amazon/chronos-bolt-small"

    def from_files(self, folder: Path) -> nn.Module:
        from chronos import BaseChronosPipeline, Chronos2Pipeline, ChronosBoltPipeline

        pipeline = BaseChronosPipeline.from_pretrained(str(folder), dtype=torch.float32)
        if isinstance(pipeline, ChronosBoltPipeline):
            return _BoltTokens(pipeline.model)
        if isinstance(pipeline, Chronos2Pipeline):
            return _Chronos2Tokens(pipeline.model)
        raise ValueError("only Chronos-Bolt and Chronos-2 are known")


class _RegisterTokens(nn.Module):
    def __init__(self, backbone: Any) -> None:
        super().__init__()
        self.backbone = backbone

    def forward(self, series: Tensor) -> Tensor:
        tokens = self.backbone(series, enable_masking=False).last_hidden_state
        return tokens[:, 0, -self.backbone.config.patch_register_tokens :].flatten(1)


class TsPulse(HubEncoder):
    """A small mixer of a series and its spectrum: each channel's register tokens."""

    citation = "Ekambaram et al. 2025, through granite-tsfm"
    extra = "granite-tsfm"

    name: str = "ibm-granite/granite-timeseries-tspulse-r1"
    length: Duration | None = 512
    channels: int | str | list[str] | None = 1

    def lack(self) -> str:
        """Its releases that pip will put beside our torch cannot be imported."""
        if not super().lack() and metadata.version(self.extra) == TSFM_VERSION:
            return ""
        return (
            f"it needs the extra `pretrained`, and then: "
            f"pip install --no-deps {self.extra}=={TSFM_VERSION}"
        )

    def from_files(self, folder: Path) -> nn.Module:
        # Unless the root logger has a handler, this import makes the whole program log at INFO.
        logging.root.addHandler(handler := logging.NullHandler())
        try:
            from tsfm_public.models.tspulse import TSPulseForReconstruction
        finally:
            logging.root.removeHandler(handler)
        model, report = TSPulseForReconstruction.from_pretrained(folder, output_loading_info=True)
        if report["missing_keys"]:  # which would be left random
            raise ValueError("weights are missing")
        return _RegisterTokens(model.backbone)
