"""Which streams were recorded together, and so are one session."""

from collections import defaultdict
from collections.abc import Hashable

from pipeline.datasets.headings import modality_of, name_key, without_ids, words
from pipeline.reading.paths import NUMBERED_SUBJECT
from pipeline.reading.streams import SensorStream
from pipeline.reading.tables.sensors import find_position, sensor_in

Group = list[SensorStream]
ARBITRARY_START = 1000  # seconds: clocks that overlap later than this did not just start at zero


def _names(stream: SensorStream) -> frozenset[str]:
    return frozenset(name_key(without_ids(channel.name)) for channel in stream.channels)


def _senses(stream: SensorStream) -> tuple[str, set[tuple[str, str]]]:
    """Equal for two people's files from like devices, however the headings are spelt."""
    names = [channel.name for channel in stream.channels]
    kinds = {(sensor_in(n) or modality_of(n) or n, find_position(n)[0]) for n in names}
    return stream.position, kinds


def _overlap(one: SensorStream, other: SensorStream) -> bool:
    return max(one.span[0], other.span[0]) <= min(one.span[1], other.span[1])


def _differ(one: SensorStream, other: SensorStream) -> bool:
    """They are two parts of a recording, and not one sensor at two times."""
    if one.found is other.found:
        return True
    unlike = not one.is_motion or _senses(one) != _senses(other) or "recording" in one.fields
    if unlike and not _names(one) & _names(other):
        return True
    if one.sensor != other.sensor and one.sensor and other.sensor:
        return True
    if not one.position or not other.position or one.position == other.position:
        return False
    # A word such as `back` may as well name an exercise, so a guess needs the rows to agree.
    return "position" in one.fields or (_overlap(one, other) and one.labels[:1] == other.labels[:1])


def _fit(one: Group, other: Group) -> bool:
    return all(_differ(a, b) for a in one for b in other)


def _bucket(stream: SensorStream) -> Hashable:
    """What streams must share, whatever else their names say."""
    fields = {key: value.casefold() for key, value in stream.fields.items() if key != "position"}
    if "recording" in fields:
        return tuple(fields.items())
    numbered = NUMBERED_SUBJECT.search("/".join(stream.naming.rest))
    folders = tuple(tuple(words(part)) for part in stream.naming.rest[:-1] if part)
    return tuple(fields.items()), folders, numbered and int(numbered[1])


def _by_name(streams: list[SensorStream]) -> list[Group]:
    alike: dict[Hashable, list[Group]] = defaultdict(list)
    by_file: dict[int, Group] = defaultdict(list)
    for stream in streams:
        by_file[id(stream.found)].append(stream)
    for of_file in by_file.values():
        first = of_file[0]
        groups = alike["recording" in first.fields or tuple(words(first.naming.rest[-1]))]
        if (group := next((g for g in groups if _fit(g, of_file)), None)) is None:
            groups.append(of_file)
        else:
            group += of_file
    return [group for groups in alike.values() for group in groups]


def _by_time(groups: list[Group]) -> list[Group]:
    """Names may differ by more than the sensor, such as by the second at which each began."""

    def kind(group: Group) -> Hashable:
        return frozenset((s.sensor, s.position, _names(s)) for s in group)

    def timed(group: Group) -> SensorStream:
        return max(group, key=lambda stream: (stream.clock is not None, stream.rows))

    kinds = [kind(group) for group in groups]
    moving = [k for k, group in zip(kinds, groups, strict=True) if any(s.is_motion for s in group)]
    all_differ = len(set(moving)) == len(moving) and len(set(kinds)) > len(kinds) / 2
    merged: dict[Hashable, list[Group]] = defaultdict(list)
    for own_kind, group in zip(kinds, groups, strict=True):
        with_times = timed(group)
        partners = [
            other
            for other_kind, others in merged.items()
            if other_kind != own_kind
            for other in others
            if _overlap(with_times, timed(other))
            and (all_differ or with_times.span[0] > ARBITRARY_START)
            if with_times.clock and timed(other).clock and _fit(group, other)
        ]
        if partners:
            start = with_times.span[0]
            min(partners, key=lambda other: abs(timed(other).span[0] - start)).extend(group)
        else:
            merged[own_kind].append(group)
    return [group for groups in merged.values() for group in groups]


def group_streams(streams: list[SensorStream], join: bool) -> list[Group]:
    """In the order of their first files."""
    buckets: dict[Hashable, list[SensorStream]] = defaultdict(list)
    for stream in streams:
        buckets[_bucket(stream) if join else id(stream.found)].append(stream)
    groups = [group for bucket in buckets.values() for group in _by_time(_by_name(bucket))]
    order = {stream: place for place, stream in enumerate(streams)}
    for group in groups:
        group.sort(key=order.__getitem__)
        longest = max(group, key=lambda stream: (stream.is_motion, stream.rows))
        for stream in group:
            stream.adopt_unit(longest)
            stream.adopt_packets(longest)
    return sorted(groups, key=lambda group: order[group[0]])
