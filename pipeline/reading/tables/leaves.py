"""A tree as its leaves: each array or lone value, under the keys that lead to it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from pipeline.datasets.headings import role_of, words
from pipeline.reading.tables.documents import FILE_NAME, NOT_FINAL, flat
from pipeline.reading.tables.sensors import SPLIT, find_position, sensor_in
from pipeline.reading.tables.titles import from_titles

Keys = tuple[str, ...]
Leaves = dict[Keys, np.ndarray]
ROLES = ("time", "label", "subject", "recording", "start", "end", "duration")
AXIS = re.compile(r"(^|_)[xyzXYZ]$|[a-z][XYZ]$")
SOURCE = re.compile(r"(device|sensor|node|imu|unit)_?(id|no)?|id", re.I)
LONGEST_PACKET, SHORTEST_TRIAL = 1000, 32  # in samples


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """As a column's, but for plurals, `_train`, and a sensor's name beside `time`."""
    said = [word for word in words(name) if not SPLIT.fullmatch(word)]
    text = "".join(said)
    found = role_of(text) or role_of(re.sub("s$", "", re.sub("ies$", "y", text)))
    if not found and {"t", "time", "times", "timestamp", "timestamps"} & set(said):
        found = "time" if sensor_in(name) or find_position(name)[0] or "timestamp" in text else None
    return "subject" if text == "groups" else found if found in ROLES else None


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def _array(value: Any) -> np.ndarray:
    """Of numbers or of text; or of objects, where its entries are arrays of several lengths."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.fromiter(value, object)
    if array.dtype.kind not in "OS":
        return array
    if any(isinstance(entry, list | np.ndarray) and len(entry) for entry in array.flat):
        return np.fromiter(map(_array, array.flat), object)
    if array.dtype.kind == "O" and isinstance(next(iter(array.flat), None), float):
        with suppress(ValueError, TypeError):
            return array.astype(float)
    texts = [_text(entry) if np.size(entry) else "" for entry in array.flat]
    return np.array(texts, str).reshape(array.shape)


def _has_series(record: Mapping[str, Any]) -> bool:
    """Up to four numbers are one sample's axes, unless they stand under an axis."""
    for key, value in record.items():
        if isinstance(value, Mapping) and _has_series(value):
            return True
        is_list = isinstance(value, list | np.ndarray) and np.iterable(value) and len(value) > 0
        if is_list and (
            len(value) > 4
            or AXIS.search(key)
            or not np.isscalar(value[0] if value[0] is not None else 0)
        ):
            return True
    return False


def facts(leaves: Leaves) -> list[str]:
    """What the lone values say, and the short lists that give a number for each name."""
    lines = []
    names = {(keys[:-1], a.shape): a for keys, a in reversed(leaves.items()) if a.dtype.kind == "U"}
    for keys, array in leaves.items():
        about = " ".join(words(" ".join(keys)))
        if array.dtype.kind != "U" and array.size < 100 and (keys[:-1], array.shape) in names:
            pairs = zip(names[keys[:-1], array.shape].flat, array.flat, strict=True)
            lines += [
                f"{name} {about}: {value}"
                for name, value in pairs
                if sensor_in(name) or FILE_NAME.fullmatch(name.lower())
            ]
        if not array.ndim:
            lines.append(f"{about}: {array}")
    return lines


def _are_packets(records: list[Leaves], path: Keys) -> bool:
    """Short runs of samples with a time, which follow one another."""
    lengths = [len(array) for leaves in records for array in leaves.values() if array.ndim]
    timed = [any(role(keys[-1]) == "time" for keys in leaves) for leaves in records]
    if not lengths or np.mean(timed) < 0.5 or (path and role(path[-1]) == "subject"):
        return False
    has_rate = bool(from_titles(facts(records[0]), None).rates_hz)
    roles = {(role(keys[-1]), bool(array.ndim)) for keys, array in records[0].items()}
    if ("time", True) in roles:
        return bool(np.median(lengths) <= LONGEST_PACKET)
    # With a label, the time to the next record may be a pause, and says nothing of the rate.
    longest = SHORTEST_TRIAL if ("label", False) in roles else LONGEST_PACKET
    return bool(has_rate or np.median(lengths) <= longest)


def _names(record: Leaves) -> dict[Keys, str]:
    """Its lone values that may say which sensor or device it is from."""
    return {
        keys: str(array)
        for keys, array in record.items()
        if not array.ndim and not role(keys[-1])
        if array.dtype.kind == "U" or SOURCE.fullmatch(keys[-1])
    }


def _unpacked(packets: list[Leaves]) -> Leaves:
    """Each series end to end, with its packet's time, label and source on every sample."""
    found: Leaves = {}
    names = list(map(_names, packets))
    seen = Counter(keys for keys, _ in {pair for said in names for pair in said.items()})
    sources = {keys for keys, count in seen.items() if 1 < count <= len(packets) / 4}
    tables: dict[Keys, list[dict[str, np.ndarray]]] = defaultdict(list)
    for packet, said in zip(packets, names, strict=True):
        lone = {keys: array for keys, array in packet.items() if not array.ndim}
        sensor = tuple(filter(sensor_in, said.values()))[:1]
        series: dict[Keys, dict[str, np.ndarray]] = defaultdict(dict)
        for keys, array in packet.items():
            if array.ndim:
                below = sensor_in(keys[-1]) or (keys[-1] if array.ndim > 1 else "")
                series[*keys[:-1], *filter(None, [below])][keys[-1]] = array
        for home, columns in series.items():
            count = max(map(len, columns.values()))
            for keys in sorted(lone, key=len, reverse=True):  # the nearest first
                kind = role(keys[-1])
                is_new = (
                    kind not in map(role, columns)
                    if kind
                    else keys in sources and said[keys] not in sensor
                )
                if is_new and keys[:-1] == home[: len(keys) - 1]:
                    columns[keys[-1]] = np.repeat(lone[keys], count)
            tables[*sensor, *home].append(columns)
        found |= {(*sensor, *keys): array for keys, array in lone.items() if not role(keys[-1])}
    for home, parts in tables.items():
        for name in dict.fromkeys(name for columns in parts for name in columns):
            found[*home, name] = np.concatenate([part[name] for part in parts if name in part])
    return found


def _entry_name(record: Leaves, path: Keys, number: int) -> Keys:
    """Such as `trial2`, and then its name, or any sensor or position that it speaks of."""
    texts = {
        keys[0]: text
        for keys, text in _names(record).items()
        if not keys[1:] and 0 < len(text) < 40
    }
    said = (
        t
        for key, t in texts.items()
        if key.lower() in ("name", "task") or sensor_in(t) or find_position(t)[0]
    )
    return f"{path[-1].removesuffix('s') if path else 'record'}{number}", *said


def _of_records(records: Sequence[dict[str, Any]], path: Keys) -> Iterator[tuple[Keys, Any]]:
    if not any(map(_has_series, records[:: 1 + len(records) // 50])):
        rows = list(map(flat, records))
        for key in dict.fromkeys(key for row in rows for key in row):
            yield (*path, key), _array([row.get(key) for row in rows])
        return
    each = [dict(leaves_of(record)) for record in records]
    if _are_packets(each, path):
        yield from (((*path, *keys), array) for keys, array in _unpacked(each).items())
        return
    names = [_entry_name(leaves, path, number) for number, leaves in enumerate(each, 1)]
    if len({name[1:] for name in names if name[1:]}) == len(names):
        names = [name[1:] for name in names]
    for name, leaves in zip(names, each, strict=True):
        yield from (((*path, *name, *keys), array) for keys, array in leaves.items())


def leaves_of(value: Any, path: Keys = ()) -> Iterator[tuple[Keys, np.ndarray]]:
    """A list of records gives an array for each field, if they are samples or packets of them."""
    is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if key not in NOT_FINAL and inner is not None and not value.get("was_cancelled"):
                yield from leaves_of(inner, (*path, str(key)) if key != "" else path)
    elif is_list and len(value) and isinstance(value[0], Mapping):
        yield from _of_records([entry for entry in value if isinstance(entry, dict)], path)
    elif fields := (array := _array(value)).dtype.names:
        yield from leaves_of({field: array[field] for field in fields}, path)
    elif array.size:  # windows of one channel keep their three axes, and a packet of one its two
        is_kept = (array.ndim == 3 and len(array) > 1) or (
            array.ndim == 2 and isinstance(value, list) and array.size <= 4
        )
        yield path or ("column",), array if is_kept else np.squeeze(array)
