"""Reading a text file of any size, a block of whole lines at a time."""

import io
from collections.abc import Iterator
from typing import IO

from pipeline.common.errors import HarError

MAX_LINE_CHARACTERS = 2**20
BLOCK_CHARACTERS = 2**22


def text_blocks(stream: IO[bytes], encoding: str, path: object) -> Iterator[tuple[int, str]]:
    """Each block with the number of its first line. Errors name `path`."""
    line, text = 1, io.TextIOWrapper(stream, encoding)
    try:
        while block := text.read(BLOCK_CHARACTERS):
            block = _to_end_of_record(text, block)
            _refuse_long_lines(block, path, line)
            yield line, block
            line += block.count("\n")
    except UnicodeError:
        raise HarError(
            f"{path}, from line {line}: this is not {encoding} text. Save it as UTF-8, or "
            "set `encoding` (such as cp1252, cp1250 or shift_jis).",
            cures=[{"encoding": "cp1252"}],
        ) from None


def _refuse_long_lines(block: str, path: object, first_line: int) -> None:
    """A line over the limit must cross one of the points tried, which are half a limit apart."""
    limit = MAX_LINE_CHARACTERS
    for start in range(0, len(block) - limit, limit // 2):
        begin = block.rfind("\n", 0, start + limit // 2) + 1
        if len(block) - begin > limit and block.find("\n", begin, begin + limit + 1) < 0:
            line = first_line + block.count("\n", 0, begin)
            raise HarError(
                f"{path}, line {line}: longer than the limit of {limit:,} characters. "
                "Save the file with one sample on each line."
            )


def _to_end_of_record(text: IO[str], block: str) -> str:
    """Read on to the end of the line, and of any quoted cell that holds line breaks."""
    block += text.readline(MAX_LINE_CHARACTERS + 1)
    quotes = block.count('"')
    more: list[str] = []
    while quotes % 2 and len(more) < 100 and (line := text.readline(MAX_LINE_CHARACTERS + 1)):
        quotes += line.count('"')
        more.append(line)
    return block + "".join(more)
