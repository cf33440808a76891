"""The channels of a group of streams: which are worth having, their names, and finding them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.datasets.base import Channel
from pipeline.datasets.headings import modality_of, name_key, without_ids, words
from pipeline.reading.columns import channel_of
from pipeline.reading.grouping import Group
from pipeline.reading.paths import is_side_name
from pipeline.reading.streams import BARE, NAMELESS, SensorStream
from pipeline.reading.tables.sensors import BODY, QUALIFIERS, SIDES, is_motion, sensor_in

SLOWEST_MOTION_HZ = 2
RATE_FACTOR = 4  # another kind of sensor is kept if its rate is within this of the motion's
NEVER_SIGNAL = ("location", "battery")


@dataclass(frozen=True)
class Offer:
    """A column that could be a channel."""

    stream: SensorStream
    column: int
    channel: Channel
    other_names: tuple[str, ...]
    is_default: bool


def lead_of(streams: Group) -> SensorStream:
    """The fastest motion sensor; of equals, one with labels, and else the first."""
    timed = [stream for stream in streams if stream.clock] or streams
    moving = [stream for stream in timed if stream.is_motion] or timed
    moving = [s for s in moving if s.rows >= max(other.rows for other in moving) / 50]
    rates = {stream: stream.clock.rate_hz if stream.clock else 0 for stream in moving}
    fastest = [stream for stream in moving if rates[stream] >= 0.99 * max(rates.values())]
    return min(fastest, key=lambda stream: "label" not in stream.columns.roles)


def is_side(stream: SensorStream, lead: SensorStream) -> bool:
    """It is beside the recording, and not part of it."""
    if stream is lead:
        return False
    if not stream.channels or stream.sensor in NEVER_SIGNAL:
        return True
    if not stream.clock or not lead.clock:
        return not stream.is_motion or stream.rows < lead.rows / 50
    assumed = stream.clock.unit is None and not stream.table.source.stated.rates_hz
    is_apart = lead.clock.unit or is_side_name(stream.found.relative)
    if assumed and not stream.is_motion and is_apart:
        return True
    rate, ratio = stream.clock.rate_hz, stream.clock.rate_hz / lead.clock.rate_hz
    brief = stream.is_whole and stream.rows / rate < 0.1 * lead.rows / lead.clock.rate_hz
    if brief and (not stream.is_motion or stream.clock.unit is None):
        return True
    if stream.is_motion:
        return rate < SLOWEST_MOTION_HZ and ratio < 1 / RATE_FACTOR
    return not 1 / RATE_FACTOR < ratio <= RATE_FACTOR


def _axis(stream: SensorStream, column: int, channel: Channel) -> str | None:
    if bare := BARE.fullmatch(channel.name):
        return bare[1]
    if not NAMELESS.fullmatch(channel.name) or column not in stream.columns.channels:
        return None
    count, place = len(stream.channels), list(stream.columns.channels).index(column)
    return "" if count == 1 else "xyz"[place] if count == 3 else str(place + 1)


def _joined(*parts: str) -> str:
    return "_".join(filter(None, parts))


def _offer(stream: SensorStream, column: int, used: Group, repeated: set[str]) -> Offer:
    headed = stream.columns.channels.get(column) or channel_of(stream.table, column)
    axis, sensor = _axis(stream, column, headed), stream.sensor
    position = "_".join(words(stream.position))
    with_sensor = _joined(sensor, headed.name if axis is None else axis) or headed.name
    name, modality = headed.name, headed.modality
    is_one_of_several = any(other.sensor != sensor for other in used) or stream.share.key
    if sensor and axis is not None and (is_one_of_several or "position" in stream.fields):
        name, modality = with_sensor, sensor
    elif sensor and is_one_of_several and name in repeated:
        name, modality = with_sensor, sensor if is_motion(modality) else modality
    elif axis is not None and sensor in ("gyro", "mag"):
        modality = sensor
    placed = "position" in stream.fields or len({other.position for other in used}) > 1
    names = _joined(position, name), _joined(position, with_sensor), with_sensor, name, headed.name
    channel = Channel(
        name=names[0] if placed else name,
        modality=modality or sensor or name,
        position=position if placed else "",
        unit=headed.unit,
    )
    others = names[:2] if placed else names
    is_default = stream in used and column in stream.columns.channels
    return Offer(stream, column, channel, others, is_default)


def offers(group: Group) -> list[Offer]:
    """Every column without a role. The default ones are the channels if none are listed."""
    lead = lead_of(group)
    used = [stream for stream in group if not is_side(stream, lead)]
    counts = Counter((s.position, channel.name) for s in used for channel in s.channels)
    found = []
    for stream in group:
        repeated = {name for (at, name), n in counts.items() if n > 1 and at == stream.position}
        taken = {
            *stream.columns.keys,
            *stream.columns.empty,
            *(c for s in group if s.table is stream.table for c in s.columns.channels),
        }
        columns = list(stream.columns.channels)
        if len(used) > 1 and sorted(c.name for c in stream.channels) == ["x", "y", "z"]:
            columns.sort(key=lambda column: stream.columns.channels[column].name)
        columns += [c for c in range(len(stream.table.names)) if c not in taken]
        found += [_offer(stream, column, used, repeated) for column in columns]
    return found


def _loose(name: str) -> str:
    return name_key(without_ids(name))


def matching(name: str, found: list[Offer]) -> list[Offer]:
    """By its name; else by another that it could have had; else but for a device's id."""
    key, loose = name_key(name), _loose(name)
    tests = (
        lambda offer: name_key(offer.channel.name) == key,
        lambda offer: key in map(name_key, offer.other_names),
        lambda offer: _loose(offer.channel.name) == loose and _has_id(name, offer.channel.name),
    )
    for test in tests:
        if hits := list(filter(test, found)):
            return [offer for offer in hits if offer.is_default] or hits
    return []


def _without_shared(names: Sequence[str]) -> list[str]:
    """The names without the words that all have, unless those speak of a sensor or a place."""
    shared = set.intersection(*(set(name.split("_")) for name in names))
    telling = BODY, SIDES, QUALIFIERS, re.compile("[a-z]")
    spare = {w for w in shared if not sensor_in(w) and not any(f.fullmatch(w) for f in telling)}
    return ["".join(word for word in name.split("_") if word not in spare) for name in names]


def matching_renamed(wanted: Sequence[str], found: list[Offer]) -> dict[str, list[Offer]]:
    """Every wanted channel, if a device's name in each heading is all that differs; else none."""
    defaults = [offer for offer in found if offer.is_default]
    if len(wanted) < 2 or len(defaults) < 2 or not all(map(modality_of, wanted)):
        return {}
    offered = _without_shared([offer.channel.name for offer in defaults])
    by_core = dict(zip(offered, defaults, strict=True))
    cores = dict(zip(wanted, _without_shared(wanted), strict=True))
    if not set(cores.values()) <= set(by_core):
        return {}
    return {name: [by_core[core]] for name, core in cores.items()}


def _has_id(*names: str) -> bool:
    """An id comes with a name. `ch1` and `ch2` are two channels, and not one with two ids."""
    return all(re.search("[a-z]", without_ids(name)) for name in names)
