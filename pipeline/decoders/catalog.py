"""The decoders."""

from collections.abc import Mapping
from typing import Any

from pipeline.common.config import parse
from pipeline.common.registry import Registry
from pipeline.decoders.base import Decoder

DECODERS = Registry(
    "decoder",
    {
        "none": "pipeline.decoders.voting:Undecoded",
        "vote": "pipeline.decoders.voting:Vote",
        "average": "pipeline.decoders.voting:Average",
        "smooth": "pipeline.decoders.voting:Smooth",
        "nearest": "pipeline.decoders.voting:Nearest",
        "viterbi": "pipeline.decoders.viterbi:Viterbi",
        "unordered": "pipeline.decoders.viterbi:Unordered",
        "duration": "pipeline.decoders.duration:DurationAware",
        "chosen": "pipeline.decoders.chosen:Chosen",
    },
)


def parse_decoder(settings: Mapping[str, Any]) -> Decoder:
    """A decoder from its options, with its kind under the key `decoder`."""
    options = dict(settings)
    return parse(DECODERS.load(options.pop("decoder")), options)


def decoder_settings(decoder: Decoder) -> dict[str, Any]:
    return {"decoder": DECODERS.name_of(type(decoder)), **decoder.model_dump(mode="json")}
