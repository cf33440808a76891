"""The decoders."""

from collections.abc import Mapping
from typing import Any

from pipeline.common.config import SettingError, parse
from pipeline.common.names import UNSAFE_IN_LABEL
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


def decoder_from(written: Any) -> Decoder:
    """From its kind alone, or from its options."""
    if isinstance(written, Mapping) and "decoder" not in written:
        raise SettingError("decoder", "name its kind, as in {decoder: smooth, length: 2s}.")
    return parse_decoder(written if isinstance(written, Mapping) else {"decoder": written})


def decoder_name(decoder: Decoder) -> str:
    """Its kind, and each option that is set, as in smooth_length_2s."""
    options = decoder.model_dump(mode="json", exclude_defaults=True)
    name = "_".join([DECODERS.name_of(type(decoder)), *(f"{k}_{v}" for k, v in options.items())])
    return UNSAFE_IN_LABEL.sub("_", name)


def decoder_settings(decoder: Decoder) -> dict[str, Any]:
    return {"decoder": DECODERS.name_of(type(decoder)), **decoder.model_dump(mode="json")}
