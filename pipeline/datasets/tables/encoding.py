"""Opening a text file, whatever its encoding and line endings."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from pipeline.datasets import archives
from pipeline.datasets.tables.members import File
from pipeline.errors import HarError

MAX_LINE_CHARACTERS = 2**20
BLOCK_CHARACTERS = 2**22
LEGACY = "cp1252"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file with another ending",
}


@contextmanager
def _bytes_of(path: File) -> Iterator[Any]:
    try:
        with path.open("rb") as stream:
            yield gzip.GzipFile(fileobj=stream) if path.suffix.lower() == ".gz" else stream
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise HarError(f"{path} is damaged or cut short ({error}). Get a fresh copy.") from None


def _too_long(path: File, line: int) -> HarError:
    return HarError(
        f"{path}, line {line}: longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
        "Save the file with one sample on each line."
    )


def detect_encoding(path: File) -> str:
    """The marked encoding, else UTF-8 if the whole file is that, else LEGACY."""
    with _bytes_of(path) as stream:
        block = stream.read(4 * MAX_LINE_CHARACTERS + 4)
        for mark, kind in NOT_TEXT.items():
            if block.startswith(mark):
                raise HarError(
                    f"{path} is {kind}, not text. Give it its own ending, or save as CSV."
                )
        for mark, encoding in MARKS.items():
            if block.startswith(mark):
                return encoding
        even, odd = block[:2000:2], block[1:2000:2]
        if max(even.count(0), odd.count(0)) > 0.6 * len(even) > min(even.count(0), odd.count(0)):
            return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
        if len(block) > 4 * MAX_LINE_CHARACTERS and b"\n" not in block and b"\r" not in block:
            raise _too_long(path, 1)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                if path.suffix.lower() == ".gz":
                    archives.check_size(Path(str(path)), stream.tell())
                block = stream.read(BLOCK_CHARACTERS)
        except UnicodeDecodeError as error:
            if re.search(rb"[\xc2\xc3][\x80-\xbf]", block):  # an accent in UTF-8 as well
                line = error.object[: error.start].count(b"\n") + 1
                place = f", line {line}" if stream.tell() == len(block) else ""
                raise HarError(
                    f"{path}{place}: this mixes UTF-8 with another encoding. Save it all as "
                    "UTF-8, or set `encoding`."
                ) from None
            return LEGACY
    return "utf-8-sig"


def text_blocks(path: File, encoding: str) -> Iterator[tuple[int, str]]:
    """Blocks of whole lines, each with the number of its first line."""
    line = 1
    with _bytes_of(path) as stream:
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
