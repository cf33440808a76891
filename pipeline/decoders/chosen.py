"""A choice among decoders, which each cell of a study makes on its own validation data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from pipeline.common.config import under
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.catalog import parse_decoder


def _parsed(among: Mapping[str, Mapping[str, Any] | None]) -> dict[str, Decoder]:
    options = {}
    for name, settings in among.items():
        with under("among", name):
            options[name] = parse_decoder({"decoder": name, **(settings or {})})
    return options


class Chosen(Decoder):
    """Where there is no validation data to choose on, it decodes as the first does."""

    among: dict[str, dict[str, Any] | None] = Field(
        {"duration": {}, "average": {}, "balanced": {"decoder": "duration", "balance": 1}},
        min_length=1,
    )
    # Validation often holds one person, so the first is kept unless it is beaten by this much.
    margin: float = Field(0.01, ge=0, le=1)

    @field_validator("among")
    @classmethod
    def _comparable(cls, among: dict[str, Any]) -> dict[str, Any]:
        for name, option in _parsed(among).items():
            if option.level != cls.level or isinstance(option, Chosen):
                raise ValueError(f"'{name}' cannot be an option: each must label samples itself.")
        return among

    @property
    def options(self) -> dict[str, Decoder]:
        return _parsed(self.among)

    def best(self, scores: Mapping[str, float]) -> str:
        first, top = next(iter(self.among)), max(scores, key=scores.__getitem__)
        return top if scores[top] > scores[first] + self.margin else first

    def reach(self, rate_hz: float, step: int) -> int:
        return next(iter(self.options.values())).reach(rate_hz, step)

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        return next(iter(self.options.values())).decode(evidence, samples, context)
