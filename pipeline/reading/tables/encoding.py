"""Opening a text file, whatever its encoding and line endings."""

import codecs
import io
from collections.abc import Iterator
from functools import partial
from typing import IO

import chardet

from pipeline.common.errors import HarError
from pipeline.reading.tables.members import File, opened

MAX_LINE_CHARACTERS = 2**20
BLOCK_CHARACTERS = 2**22
SAMPLE_BYTES = 2**16
UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
LEGACY = "cp1252"


def _too_long(path: File, line: int) -> HarError:
    return HarError(
        f"{path}, line {line}: longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
        "Save the file with one sample on each line."
    )


def encoding_of(path: File, given: str | None = None) -> str:
    """Unicode if it is that, and else the `given` one, so that a folder may hold both.

    It is judged on its start, and on the first bytes beyond ASCII, which may come late.
    """
    with opened(path) as stream:
        sample = stream.read(SAMPLE_BYTES)
        if sample.isascii() and b"\0" not in sample[:100]:
            later = iter(partial(stream.read, SAMPLE_BYTES), b"")
            sample += next((own + stream.readline(99) for own in later if not own.isascii()), b"")
            sample = sample.rstrip(b"\0\x1a")  # with which a logger pads its files
    found = chardet.detect(
        sample,
        include_encodings=("ascii", *UNICODE, LEGACY),
        max_bytes=len(sample) or 1,
    )
    if given and (sample.isascii() or str(found["encoding"]).lower() not in UNICODE):
        return given
    if found["encoding"] is None:
        raise HarError(
            f"{path} is not text, and its format is unknown ({found['mime_type']}). Give a "
            "workbook, a zip or a device's file its own ending, or export it as CSV."
        )
    return codecs.lookup(found["encoding"]).name.replace("ascii", "utf-8")


def text_blocks(path: File, encoding: str) -> Iterator[tuple[int, str]]:
    """Blocks of whole lines, each with the number of its first line."""
    line = 1
    with opened(path) as stream:
        text = io.TextIOWrapper(stream, encoding)
        try:
            while block := text.read(BLOCK_CHARACTERS):
                block = _to_end_of_record(text, block)
                for start in range(0, len(block) - MAX_LINE_CHARACTERS, MAX_LINE_CHARACTERS // 2):
                    begin = block.rfind("\n", 0, start + MAX_LINE_CHARACTERS // 2) + 1
                    if block.find("\n", begin, begin + MAX_LINE_CHARACTERS + 1) < 0 and (
                        len(block) - begin > MAX_LINE_CHARACTERS
                    ):
                        raise _too_long(path, line + block.count("\n", 0, begin))
                yield line, block
                line += block.count("\n")
        except UnicodeError:
            raise HarError(
                f"{path}, from line {line}: this is not {encoding} text. Save it as UTF-8, or "
                "set `encoding` (such as cp1250 or shift_jis)."
            ) from None


def _to_end_of_record(text: IO[str], block: str) -> str:
    """Read on to the end of the line, and of any quoted cell that holds line breaks."""
    block += text.readline(MAX_LINE_CHARACTERS + 1)
    quotes = block.count('"')
    more: list[str] = []
    while quotes % 2 and len(more) < 100 and (line := text.readline(MAX_LINE_CHARACTERS + 1)):
        quotes += line.count('"')
        more.append(line)
    return block + "".join(more)
