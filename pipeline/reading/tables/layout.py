"""Finding a text table's delimiter and header from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Literal

from pipeline.common.errors import HarError
from pipeline.common.names import tidy
from pipeline.datasets.headings import modality_of, role_of, split_heading
from pipeline.reading.tables.dates import is_moment
from pipeline.reading.tables.members import File
from pipeline.reading.tables.numbers import is_number
from pipeline.reading.tables.sensors import sensor_in
from pipeline.reading.tables.titles import Stated, from_leading_rows

MAX_COLUMNS = 2000
LINES_SNIFFED = 260
DELIMITERS = ("\t", ";", ",", "|", " ")
ONE_COLUMN = "\x1f"  # a delimiter that no file holds
COMMENT_MARKS = ("#", "//", "%", "```")
JSON_TITLE = re.compile(r'[#%/ ]*\{ ?"')  # its words would pass for headings
Row = tuple[int, list[str]]  # its line, and its cells
Header = list[int] | Literal[False] | None  # its lines, or that there is none


class NoTable(HarError):
    pass


@dataclass(frozen=True)
class TextLayout:
    delimiter: str
    headings: list[str]
    units: list[str]  # from a row beneath the header
    first_line: int  # of the data
    header: tuple[int, ...]  # its lines
    ending: str = ""  # a mark that closes each line
    ragged: bool = False  # each sensor's rows have a length of their own
    titles: list[str] = field(default_factory=list)
    stated: Stated | None = None  # by rows that look like data


def split_rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    lines = text.split("\n")
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # A quote in a comment must not swallow the lines after it.
    ended = ((s.replace('"', "") if s.startswith(COMMENT_MARKS) else s) + "\n" for s in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    for cells in reader:
        cells = [cell.strip(" \t\u00a0\ufeff\x00\x1a") for cell in cells]
        if any(cells):
            yield line, cells
        line = first_line + reader.line_num


def _values(cells: list[str]) -> int:
    return sum(is_number(cell) or is_moment(cell) for cell in cells[:60])


def _known_names(cells: list[str]) -> int:
    names = [cell for cell in cells[:60] if re.search(r"[^\W_]", cell) and not is_number(cell)]
    return sum(bool(role_of(name) or modality_of(split_heading(name)[0])) for name in names)


def _commonest(counts: list[int]) -> int:
    return Counter(reversed(counts)).most_common(1)[0][0]


def _sniffed_rows(text: str, delimiter: str) -> list[Row]:
    try:
        return list(split_rows(text, delimiter))
    except csv.Error:
        return []


def _fitness(rows: list[Row], delimiter: str) -> tuple[float, float]:
    """How well a delimiter explains the later rows: cells that are values, in even rows."""
    body = [cells for _, cells in rows if not cells[0].startswith(COMMENT_MARKS)]
    body = body[-max(1, min(20, len(body) * 2 // 3)) :]
    if not body or (width := _commonest([len(cells) for cells in body])) < 2:
        return 0, 0
    even = sum(len(cells) == width for cells in body) / len(body)
    values = sum(map(_values, body)) / sum(min(60, len(cells)) for cells in body)
    headed = any(
        len(cells) >= width - 1 and _known_names(cells) and len(cells) > 1 for _, cells in rows
    )
    if not headed and (not values or (delimiter == " " and values < 0.6)):
        return 0, 0
    return (values + headed) * (1 + even), even


def _closing_mark(lines: list[str]) -> str:
    """A mark that ends the later lines and is nowhere else in them, so is no delimiter."""
    later = [line.rstrip() for line in lines[len(lines) // 2 :]]
    for mark in (";", ",", "|", ";,", ",;"):
        closed = sum(
            line.endswith(mark) and line.count(min(mark, key=line.count)) == 1 for line in later
        )
        if closed > 0.9 * len(later) and not all(is_number(line[:-1]) for line in later):
            return mark
    return ""


def find_layout(path: File, text: str, delimiter: str | None, header: Header) -> TextLayout:
    lines = text.split("\n", 5000)[:5000]
    kept = [
        n for n, line in enumerate(lines) if line.strip() and not line.startswith(COMMENT_MARKS)
    ]
    sniffed = lines[: kept[:LINES_SNIFFED][-1] + 1] if kept else []
    head = "\n".join("" if JSON_TITLE.match(line) else line for line in sniffed)
    if ending := _closing_mark([lines[n] for n in kept[:LINES_SNIFFED]]):
        head = re.sub(rf"(?<!sep=){re.escape(ending)} ?$", "", head, flags=re.MULTILINE)
    if declared := re.match(r'"?sep=(.)"?\s*\n', head, re.IGNORECASE):
        head = head[declared.end() - 1 :]
        delimiter = delimiter or (declared[1] if declared[1] in head else None)
    if delimiter is None and kept and tidy(lines[kept[0]]).strip('"').casefold() == "label":
        delimiter = ONE_COLUMN  # its labels may hold anything
    if delimiter is None:
        fitness = {mark: _fitness(_sniffed_rows(head, mark), mark) for mark in DELIMITERS}
        if fitness["\t"][1] == 1 and not re.search(r"\d +-?\d\S* +-?\d", lines[kept[-1]]):
            del fitness[" "]  # tabs part every row alike, so the spaces are within cells
        delimiter = max(fitness, key=fitness.__getitem__)
        delimiter = delimiter if fitness[delimiter][0] else ONE_COLUMN
    rows = _sniffed_rows(head, delimiter)
    if not rows:
        raise NoTable(f"{path} holds no table. It needs a header, and a row for each sample.")
    if (width := max(len(cells) for _, cells in rows)) > MAX_COLUMNS:
        raise HarError(
            f"{path} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Save it with a row "
            "for each sample and a column for each channel."
        )
    if header is None:
        layout = _typed_rows(rows, delimiter) or _find_header(rows, delimiter)
    else:
        layout = _with_header(path, rows, delimiter, header or [])
    body = [row for row in rows if row[0] >= layout.first_line]
    for top in () if layout.header else (body[:3], rows[:3]):
        if stated := from_leading_rows([cells for _, cells in top]):
            layout = replace(layout, first_line=top[2][0], stated=stated)
    spare = len(layout.headings) + 1
    if body and all(len(cells) == spare and not cells[-1] for _, cells in body):
        ending = ending or delimiter.strip(" ")  # which keeps such files on the quick path
    above = lines[: layout.first_line - 1]
    titles = [line for number, line in enumerate(above, 1) if number not in layout.header]
    return replace(layout, ending=ending, titles=titles)


def _own_or_left(left: str, cell: str) -> str:
    return cell or left


def _stacked(rows: list[list[str]]) -> list[str]:
    """One heading from several rows. A cell above stands for the empty ones to its right."""
    *upper, lowest = rows
    padded = ([*row, *[""] * len(lowest)] for row in upper)
    filled = [accumulate(row, _own_or_left) for row in padded]
    return [" ".join(filter(None, stack)) for stack in zip(*filled, lowest, strict=False)]


def _with_header(path: File, rows: list[Row], delimiter: str, header: list[int]) -> TextLayout:
    by_line = dict(rows)
    if not header:
        width = _commonest([len(cells) for _, cells in rows])
        first = next((line for line, cells in rows if len(cells) == width and _values(cells)), 1)
        return TextLayout(delimiter, _numbered(width), [""] * width, first, ())
    for line in (line for line in header if line not in by_line):
        raise HarError(f"{path}, line {line}: `header` names it, and it is empty or too far down.")
    headings = list(map(tidy, _stacked([by_line[line] for line in header])))
    headings[0] = headings[0].lstrip("#/% ")
    return TextLayout(delimiter, headings, [""] * len(headings), max(header) + 1, tuple(header))


def _numbered(width: int) -> list[str]:
    return [f"column_{number}" for number in range(1, width + 1)]


def _typed_rows(rows: list[Row], delimiter: str) -> TextLayout | None:
    """A log with no header, in which a row's length depends on the sensor that it names."""
    body = [row for row in rows if not row[1][0].startswith(COMMENT_MARKS)]
    widths = {len(cells) for _, cells in body}
    if len(widths) < 2 or any(_known_names(c) > 1 and not _values(c) for _, c in body[:40]):
        return None
    typed = [row for row in body if _values(row[1]) > 1 and any(map(sensor_in, row[1][:3]))]
    if len(typed) < len(body) / 2:
        return None
    width = max(len(cells) for _, cells in typed)
    return TextLayout(delimiter, _numbered(width), [""] * width, typed[0][0], (), ragged=True)


def _find_header(rows: list[Row], delimiter: str) -> TextLayout:
    later = [cells for _, cells in rows[len(rows) // 2 :]]
    usual, width = _commonest([_values(c) for c in later]), _commonest([len(c) for c in later])

    def is_data(cells: list[str]) -> bool:
        return _values(cells) > 0.6 * usual and not cells[0].startswith(COMMENT_MARKS)

    def rank(place: int) -> tuple[int, int]:
        cells = rows[place][1]
        return _known_names(cells) if len(cells) >= width - 1 else 0, sum(map(bool, cells))

    first = next((n for n, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    # A line such as `subject,3` can pass for data, so a row of known names may come later.
    named = [n for n, (_, cells) in enumerate(rows[:40]) if not _values(cells) and rank(n)[0] > 1]
    before = range(max(first, named[0] + 1 if named and rank(named[0])[1] >= width - 1 else 0))
    filled = _commonest([sum(map(bool, cells)) for cells in later])
    candidates = [
        n
        for n in (before if usual else range(len(rows)))
        if rank(n)[1] > (filled - 1 if rows[n][1][0].startswith(COMMENT_MARKS) else width / 2)
    ]
    if not candidates:
        line = rows[first if usual else 0][0]
        return TextLayout(delimiter, _numbered(width), [""] * width, line, ())
    header = max(candidates, key=rank)
    line, headings = rows[header]
    header_lines, (above, upper) = [line], rows[header - 1]
    repeats = len(set(filter(None, headings))) < sum(map(bool, headings))
    if repeats and above == line - 1 and not _values(upper) and sum(map(bool, upper)) > 1:
        header_lines, headings = [above, line], _stacked([upper, headings])
    if len(headings) == width + 1 and headings[-1] and re.search(r"^;|:$", headings[0]):
        headings = headings[1:]  # a word such as `Columns:` introduces them
    headings = [tidy(headings[0].lstrip("#/% ")), *map(tidy, headings[1:])]
    if delimiter == " " and len(headings) > width and not headings[0]:
        headings = headings[1:]
    if len(headings) == width - 1 and all(cells[-1] for cells in later) and _is_index(later):
        headings = ["", *headings]  # R leaves its row names without a heading
    units = [""] * len(headings)
    if usual and header + 1 < min(first, len(rows)) and _is_units(rows[header + 1][1]):
        line, cells = rows[header + 1]
        units = [_unbracketed(cell) for cell in [*cells, *units][: len(headings)]]
    return TextLayout(delimiter, headings, units, line + 1, tuple(header_lines))


def _is_index(rows: list[list[str]]) -> bool:
    numbers = [int(cells[0]) for cells in rows if cells[0].isdecimal()]
    return len(numbers) == len(rows) and numbers == list(range(numbers[0], numbers[0] + len(rows)))


def _unbracketed(unit: str) -> str:
    bare = unit.strip("()[] ")
    return bare + ")" * (bare.count("(") - bare.count(")"))


def _is_units(cells: list[str]) -> bool:
    return not _values(cells) and not cells[0].startswith(COMMENT_MARKS) and len(cells) > 1
