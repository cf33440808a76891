"""Which encoding a text file has."""

import codecs

import chardet

from pipeline.common.errors import HarError
from pipeline.reading.tables.members import File, opened

SAMPLE_BYTES = 2**16
UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
LEGACY = "cp1252"


def encoding_of(path: File, given: str | None = None) -> str:
    """Unicode if its start is that, and else the `given` one, so that a folder may hold both."""
    with opened(path) as stream:
        sample = stream.read(SAMPLE_BYTES)
    if b"\0" not in sample[:100]:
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
