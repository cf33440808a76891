"""The sensors that share one table: by a column that names each row's, or by cells left empty."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.errors import HarError
from pipeline.common.names import tidy
from pipeline.datasets.base import Channel, Findings, class_key
from pipeline.datasets.headings import modality_of, words
from pipeline.datasets.store import natural_order
from pipeline.reading.columns import Columns
from pipeline.reading.tables.numbers import to_numbers
from pipeline.reading.tables.sensors import find_position, find_sensor
from pipeline.reading.tables.source import ColumnBlock
from pipeline.reading.tables.table import DataTable

MOST_SENSORS = 200
ROWS_PROBED = 50_000
LETTERS = {"a": "acc", "g": "gyro", "m": "mag"}
UNNAMED = re.compile(r"(column|val(ue)?s?|v|data|field)_?\d*")


@dataclass(frozen=True)
class Share:
    """The rows and columns of a table that are one sensor's."""

    columns: Columns
    key: str | None = None  # what its rows hold in the columns that name sensors
    sparse: bool = False  # its rows are those where its cells are filled
    sensor: str = ""
    position: str = ""

    def of(self, table: DataTable, block: ColumnBlock) -> ColumnBlock:
        if self.key is not None:
            spellings, codes = _keys(block, self.columns.keys)
            return block.where(_spelt(self.key, spellings)[codes])
        if self.sparse:
            return block.where(_filled(table, block, next(iter(self.columns.channels))))
        return block


def _keys(block: ColumnBlock, columns: tuple[int, ...]) -> tuple[list[str], np.ndarray]:
    """The different texts in those columns, the commonest first, and which each row has."""
    cells = (block.columns[column].cast(pa.string()).fill_null("") for column in columns)
    keys = pc.binary_join_element_wise(*cells, " ").dictionary_encode()
    codes = keys.indices.to_numpy()
    order = np.argsort(-np.bincount(codes), kind="stable")
    return list(map(tidy, keys.dictionary.take(order).to_pylist())), np.argsort(order)[codes]


def _spelt(key: str, spellings: list[str]) -> np.ndarray:
    return np.array([class_key(spelling) == class_key(key) for spelling in spellings])


def _filled(table: DataTable, block: ColumnBlock, column: int) -> np.ndarray:
    return ~np.isnan(to_numbers(block.columns[column], table.decimals)[0])


def _heads(table: DataTable, columns: Columns) -> dict[str, ColumnBlock]:
    """Each sensor's first rows. Sensors may follow one another, so the whole table is searched."""
    parts: dict[str, list[ColumnBlock]] = {}
    usual: dict[str, str] = {}
    for block in table.blocks(Findings()):
        spellings, codes = _keys(block, columns.keys)
        for key in dict.fromkeys(usual.setdefault(class_key(s), s) for s in spellings):
            of_sensor = parts.setdefault(key, [])
            if len(parts) > MOST_SENSORS:
                raise HarError(
                    f"{table.path}: '{table.headings[columns.keys[0]]}' names more than "
                    f"{MOST_SENSORS} sensors. Set `sensor` to the right column, or to false."
                )
            if sum(len(part.lines) for part in of_sensor) < ROWS_PROBED:
                of_sensor.append(block.where(_spelt(key, spellings)[codes]))
    keys = sorted(parts, key=lambda key: natural_order(key.casefold()))
    return {key: ColumnBlock.joined(parts[key]) for key in keys}


def _named(key: str, heading: str) -> tuple[str, str, str]:
    """The sensor, the position and the axis that a key names."""
    if letters := re.fullmatch(r"([agm])[_ ]?([xyz])?", key, re.I):
        return LETTERS[letters[1].lower()], "", (letters[2] or "").lower()
    (sensor, spans), (position, more) = find_sensor(key), find_position(key)
    for start, stop in sorted({*spans, *more}, reverse=True):
        key = f"{key[:start]} {key[stop:]}"
    rest = [word for word in words(key) if word not in ("type", "sensor", "android", "axis")]
    axis = rest.pop() if rest and rest[-1] in ("x", "y", "z", "w") else ""
    if rest and rest[0].isdecimal():
        rest = [*words(heading)[:1], *rest]
    if sensor or position:
        return sensor, "_".join([*filter(None, [position]), *rest]), axis
    return "_".join(rest), "", axis


def _decoded(key: str, table: DataTable, columns: Columns) -> tuple[str, str]:
    """The kind of sensor that a number in the key stands for, and the rest of the key."""
    parts = key.split(" ")
    for part, column in zip(parts, columns.keys, strict=False):
        if part.isdecimal() and re.search("type|kind", table.names[column]):
            parts.remove(part)
            return table.source.stated.sensors.get(part, f"type_{part}"), " ".join(parts)
    return "", key


def _by_key(table: DataTable, columns: Columns) -> Iterator[tuple[Share, ColumnBlock]]:
    heads = _heads(table, columns)
    for key, head in heads.items():
        kind, rest = _decoded(key, table, columns) if len(heads) > 1 else ("", key)
        sensor, position, axis = _named(rest, table.headings[columns.keys[0]])
        values = {c: to_numbers(head.columns[c], table.decimals)[0] for c in columns.channels}
        filled = [column for column in values if np.isnan(values[column]).mean() < 0.5]
        if not table.has_header:  # a grade of accuracy may follow the three axes
            filled[3:] = [c for c in filled[3:] if not np.isin(values[c], range(-1, 4)).all()]
        channels = {column: columns.channels[column] for column in filled}
        if len(heads) > 1 and all(UNNAMED.fullmatch(c.name) for c in channels.values()):
            names = [axis] if len(filled) == 1 else [*"xyz", *map(str, range(4, len(filled) + 1))]
            channels = {
                column: Channel(name=name or "value", modality="", unit=table.units[column])
                for column, name in zip(filled, names, strict=False)
            }
        are_sensed = all(modality_of(table.names[column]) for column in filled)
        if kind:
            sensor, position = kind, position or sensor
        elif are_sensed and not (position or find_sensor(sensor)[0]):
            sensor, position = "", sensor  # the name of a unit that has sensors of its own
        share = Share(replace(columns, channels=channels), key, False, sensor, position)
        yield (share if len(heads) > 1 else replace(share, key=None, position="")), head


def _by_emptiness(table: DataTable, columns: Columns, head: ColumnBlock) -> list[Share]:
    """Sensors that fill rows in turn, and slow ones beside the others, have times of their own."""
    filled = {column: _filled(table, head, column) for column in columns.channels}
    full = [column for column, cells in filled.items() if cells.mean() > 0.9]
    together: dict[bytes, dict[int, Channel]] = {}
    for column, cells in filled.items():
        rows = np.flatnonzero(cells)
        wait = np.median(np.diff(rows)) if len(rows) > 1 else np.inf if len(rows) else 1
        takes_turns = cells.mean() < 0.9 and np.count_nonzero(np.diff(cells)) > 16
        key = cells.tobytes() if (wait > 4 if full else takes_turns) else b""
        together.setdefault(key, {})[column] = columns.channels[column]
    if len(together) == 1 or "time" not in columns.roles:
        return [Share(columns)]
    return [Share(replace(columns, channels=c), sparse=bool(key)) for key, c in together.items()]


def shares(table: DataTable, columns: Columns) -> list[tuple[Share, ColumnBlock]]:
    """Each sensor's share of the table, with its first rows."""
    if columns.keys:
        return list(_by_key(table, columns))
    head = next(table.blocks(Findings()))
    return [(share, share.of(table, head)) for share in _by_emptiness(table, columns, head)]
