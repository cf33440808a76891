"""A recording's times as its file has them, and the local time that they stand for."""

import re
from bisect import bisect_right
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.scratch import Spool
from pipeline.reading.sessions import SessionPart
from pipeline.reading.tables.source import ColumnBlock

OFFSET = re.compile(r":\d\d[.,\d]*\s*(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?\s*(\[.*\]|\(.*\))?$")


def _offset(text: str | None) -> int | None:
    if not (found := OFFSET.search((text or "").strip())):
        return None
    return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


class WrittenTimes:
    """Is given the leading sensor's rows as they are read."""

    def __init__(self, part: SessionPart | None = None) -> None:
        self._part, self._column = part, part.columns.roles.get("time") if part else None
        self._lines, self._text, self._ends = Spool(np.int64), Spool(np.uint8), Spool(np.int64)
        self._ends.append(np.zeros(1))
        self._size = 0
        self._cells: tuple[np.ndarray, pa.Array] | None = None
        self._offsets: list[tuple[float, int]] = []  # from UTC, each with the time when it began
        self.is_dial = bool(part and part.stream.has_dial)
        # It is what a clock on the wall said, so no zone applies.
        self.is_local = not part or self._column is None or part.columns.first_day is not None
        self.is_local |= self.is_dial

    def add(self, block: ColumnBlock) -> None:
        if self._part is None or self._column is None:
            return
        cells = pc.utf8_trim_whitespace(block.columns[self._column].cast(pa.large_string()))
        cells = pc.utf8_ltrim(cells.fill_null(""), "=@")  # which would begin a formula
        ends = np.cumsum(pc.binary_length(cells).to_numpy())
        self._lines.append(block.lines)
        self._ends.append(self._size + ends)
        self._text.append(np.frombuffer(cells.buffers()[2] or b"", np.uint8)[: ends[-1]])
        self._size += int(ends[-1])
        if self.is_dial:
            self._note_offsets(block, cells)

    def _note_offsets(self, block: ColumnBlock, cells: pa.Array) -> None:
        assert self._part is not None
        assert self._column is not None
        texts = [cells[0].as_py(), cells[-1].as_py()]
        self.is_local &= not re.search(r"(Z|UTC|GMT)$", texts[0]) and _offset(texts[0]) is None
        texts = texts[:1] if _offset(texts[0]) == _offset(texts[1]) else cells.to_pylist()
        for row, offset in enumerate(map(_offset, texts)):
            if offset is not None and [offset] != [last for _, last in self._offsets[-1:]]:
                one = ColumnBlock(
                    block.lines[row : row + 1], [c[row : row + 1] for c in block.columns]
                )
                self._offsets.append((self._part.stream.table.values(one, self._column)[0], offset))

    def at_lines(self, lines: np.ndarray) -> pa.Array:
        if not self._size:
            return pa.nulls(len(lines), pa.large_string())
        if self._cells is None:
            known = self._lines.array()
            buffers = (pa.py_buffer(spool.array()) for spool in (self._ends, self._text))
            self._cells = known, pa.LargeStringArray.from_buffers(len(known), *buffers)
        return self._cells[1].take(np.searchsorted(self._cells[0], lines))

    def lacks_zone(self, zone: tzinfo | None) -> bool:
        return not (self.is_local or zone or self._offsets)

    def local(self, seconds: float, zone: tzinfo | None) -> datetime:
        """`zone` overrules any that the file gives. Local times are left as they are."""
        moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
        if self.is_local:
            return moment.replace(tzinfo=None)
        if zone is None and (offsets := sorted(self._offsets)):
            place = max(0, bisect_right(offsets, seconds, key=lambda entry: entry[0]) - 1)
            zone = timezone(timedelta(seconds=offsets[place][1]))
        return moment.astimezone(zone or UTC)
