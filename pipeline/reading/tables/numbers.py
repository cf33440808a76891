"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = {"", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "missing"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?(?<![.,])|[-+]?\d+\.", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def _bare(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-").replace("\u2013", "-")
    text = text.removesuffix(";")  # which closed the line, and was then saved within the cell
    text = re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda found: found[1] or found[2] or "", text)
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)
    return re.sub("(?<=\\d)[ '\u2019\u00a0\u202f](?=\\d{3}(\\D|$))", "", text)


def is_number(text: str) -> bool:
    if _PLAIN.fullmatch(text):
        return True
    if not any(map(str.isdigit, text)):
        return False
    bare = _bare(text)
    return bool(_NUMBER.fullmatch(bare)) and not math.isnan(Decimals(".", ".,").read(bare))


def is_missing(text: str) -> bool:
    return text.strip().casefold() in MISSING


@dataclass(frozen=True)
class Decimals:
    mark: str  # decides a number such as 1,234, which could be read either way
    proven: str  # the marks that some number in the file can only be using as decimal

    def read(self, text: str) -> float:
        """The number, or NaN."""
        text = _bare(text)
        if not _NUMBER.fullmatch(text):
            return math.nan
        last = max(".,", key=text.rfind)
        other = "," if last == "." else "."
        if other in text:
            if not _GROUPED[other].fullmatch(text.rpartition(last)[0]):
                return math.nan
            text = text.replace(other, "")
        elif _GROUPED[last].fullmatch(text) and (
            text.count(last) > 1 or (last != self.mark and last not in self.proven)
        ):
            text = text.replace(last, "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return math.nan


def find_decimals(cells: Iterable[str]) -> tuple[Decimals, str | None]:
    """The file's decimal mark and, if nothing decides it, a number that shows the doubt."""
    proven, doubtful = set(), None
    for text in (_bare(cell) for cell in cells if is_number(cell)):
        mark = max(".,", key=text.rfind)
        if mark in text and not _GROUPED[mark].fullmatch(text):
            proven.add(mark)
        elif text.count(mark) > 1:
            proven.add("," if mark == "." else ".")
        elif "," in text:
            doubtful = text
    decimals = Decimals("," if proven == {","} else ".", "".join(sorted(proven)))
    return decimals, None if proven else doubtful


def to_numbers(column: pa.Array, decimals: Decimals) -> tuple[np.ndarray, np.ndarray]:
    """The values, with NaN where there is none, and which cells held something unreadable."""
    if not pa.types.is_string(column.type):
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return np.where(np.isinf(values), np.nan, values), np.isinf(values)
    if decimals.mark == ".":
        with suppress(pa.ArrowInvalid):  # most columns need no cleaning
            return to_numbers(column.cast(pa.float64()), decimals)
    try:
        plain = pc.utf8_trim_whitespace(column)
        if decimals.mark == ",":  # a point must not pass as decimal here, as it may group digits
            plain = pc.replace_substring(pc.replace_substring(plain, ".", "_"), ",", ".")
        return to_numbers(pc.if_else(pc.equal(plain, ""), None, plain).cast(pa.float64()), decimals)
    except pa.ArrowInvalid:
        coded = column.fill_null("").dictionary_encode()
        texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        values = np.array([decimals.read(text) for text in texts])
        unreadable = ~np.isfinite(values) & ~np.array([is_missing(text) for text in texts])
        return np.where(np.isinf(values), np.nan, values)[codes], unreadable[codes]
