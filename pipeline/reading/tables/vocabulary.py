"""Labels and subjects: one name for all the spellings of each."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from pipeline.common.errors import HarError
from pipeline.common.names import plain_name
from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.reading.tables.encoding import LEGACY
from pipeline.reading.tables.table import DataTable

USUAL_ENCODINGS = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850"),
    *("shift_jis", "gb18030", "big5", "euc_kr"),
)


def _shape(name: str) -> str:
    """What stays of a name in whichever encoding it is read."""
    return re.sub(r"[^\x00-\x7f]+", "?", name).casefold()


def _reread(name: str, encoding: str) -> str:
    return name.encode(LEGACY, "replace").decode(encoding, "replace")


def _refuse_if_misread(name: str, table: DataTable) -> None:
    """`encoding` is applied to a file that begins in ASCII, which may be UTF-8 further on."""
    encoding = table.source.parsing.get("encoding", "utf")
    if not name.isascii() and not encoding.startswith("utf"):
        meant = name.encode(encoding, "replace").decode("utf-8", "replace")
        if "\ufffd" not in meant and not meant.isascii():
            raise HarError(
                f"{table.path} was read as {encoding}, and has '{name}', which is '{meant}' in "
                "UTF-8. Save all the files as UTF-8, and remove `encoding`."
            )


class Vocabulary:
    """Names in order of first sight. Only an empty cell is missing: `NA` and `None` are names."""

    def __init__(self, kind: str, findings: Findings, most: int) -> None:
        self._kind, self._findings, self._most = kind, findings, most
        self._codes: dict[str, int] = {}
        self._spellings: set[str] = set()
        self.names: list[str] = []
        # Names beyond ASCII, each with whether its file's encoding was guessed.
        self.accented: dict[tuple[str, bool], None] = {}

    def saw(self, name: str, guessed: bool) -> None:
        if not name.isascii():
            self.accented[name, guessed] = None

    def check_encodings(self) -> None:
        """A wrong guess at one file's encoding spells a name anew, and so makes two of it."""
        guessed = {class_key(name): name for name, is_guess in self.accented if is_guess}
        sure = {class_key(name): name for name, is_guess in self.accented if not is_guess}
        doubtful = [name for key, name in guessed.items() if key not in sure]
        others = [name for key, name in sure.items() if key not in guessed]
        shapes = Counter(map(_shape, doubtful))
        others = others or [name for name in doubtful if shapes[_shape(name)] > 1]
        if not doubtful or not others:
            return
        wanted = set(map(class_key, others))
        joining = [
            encoding
            for encoding in USUAL_ENCODINGS
            if any(class_key(_reread(name, encoding)) in wanted for name in doubtful)
        ]
        likely = dict.fromkeys([*joining[:2], LEGACY])
        keys = " or ".join(f"`encoding: {encoding}`" for encoding in likely)
        raise HarError(
            f"Some files are not Unicode, and read as {LEGACY} they have the {self._kind} "
            f"'{doubtful[0]}', beside '{others[-1]}' in others. One name may be two. Save them all "
            f"as UTF-8, or give the encoding of those that are not Unicode, such as {keys}.",
            cures=[{"encoding": encoding} for encoding in likely],
        )

    def code(self, text: str, place: object) -> int:
        if not (name := plain_name(text)):
            return UNLABELLED
        code = self._codes.setdefault(class_key(name), len(self.names))
        if code == len(self.names):
            if code == self._most:
                raise HarError(
                    f"{place} has more than {self._most:,} different {self._kind}s, such as "
                    f"'{name}'. Set `{self._kind}` to the right column."
                )
            self.names.append(name)
        elif text != self.names[code] and text not in self._spellings and not name.isdecimal():
            what = f"{self._kind}s that differ only in case or spacing were made one"
            self._findings.add(what, places=(f"'{text}' is '{self.names[code]}'",))
        self._spellings.add(text)
        return code

    def codes(self, column: pa.Array, table: DataTable) -> np.ndarray:
        if pa.types.is_floating(column.type):
            column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        coded = column.cast(pa.string()).fill_null("").dictionary_encode()
        texts, indices = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        codes = np.empty(len(texts), np.int32)
        for index in np.argsort(-np.bincount(indices), kind="stable"):  # the usual spelling first
            _refuse_if_misread(texts[index], table)
            codes[index] = self.code(texts[index], table.path)
            self.saw(texts[index], table.has_guessed_encoding)
        return codes[indices]
