"""The decoders."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.common.config import SettingError, parse
from pipeline.common.names import UNSAFE_IN_LABEL
from pipeline.common.own_code import code_version
from pipeline.common.registry import Registry, import_path, is_importable, remember
from pipeline.common.saved_code import as_written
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
    base="pipeline.decoders.base:Decoder",
)


def parse_decoder(settings: Mapping[str, Any], saved: Path | None = None) -> Decoder:
    """A decoder from its options, with its kind under the key `decoder`.

    A program may give a class or an instance as the kind.
    """
    options = dict(settings)
    if isinstance(kind := options.pop("decoder"), Decoder):
        options = dict(kind) | options
        kind = type(kind)
    if not (isinstance(kind, type) and issubclass(kind, Decoder)):
        kind = DECODERS.load(kind, saved=saved)
    elif not is_importable(kind):
        remember(import_path(kind), kind)  # results name it, and decode with it again
    return parse(kind, options)


def decoder_from(written: Any) -> Decoder:
    """From its kind alone, or from its options."""
    if isinstance(written, Mapping) and "decoder" not in written:
        raise SettingError("decoder", "name its kind, as in {decoder: smooth, length: 2s}.")
    return parse_decoder(written if isinstance(written, Mapping) else {"decoder": written})


def decoder_name(decoder: Decoder) -> str:
    """Its kind, and each option that is set, as in smooth_length_2s."""
    options = decoder.model_dump(mode="json", exclude_defaults=True)
    kind = DECODERS.name_of(type(decoder)).rpartition(":")[2].rpartition(".")[2]
    name = "_".join([kind, *(f"{k}_{v}" for k, v in options.items())])
    return UNSAFE_IN_LABEL.sub("_", name)


def decoder_settings(decoder: Decoder) -> dict[str, Any]:
    name = as_written(DECODERS.name_of(type(decoder)))
    return {"decoder": name, **decoder.model_dump(mode="json")}


def own_decoders(settings: Mapping[str, Any]) -> list[str]:
    """The names of the user's classes in a decoder's settings, or among its options."""
    if (name := settings.get("decoder")) != "chosen":
        return [name] if isinstance(name, str) and name not in DECODERS.paths else []
    options = dict(settings.get("among") or {}).items()
    return [path for k, keys in options for path in own_decoders({"decoder": k, **(keys or {})})]


def decoder_identity(decoder: Decoder) -> Any:
    """Its settings, with a hash of any code of the user's, for a key."""
    settings = decoder_settings(decoder)
    code = [code_version(DECODERS.load(name)) for name in own_decoders(settings)]
    return settings | {"code": code} if code else settings
