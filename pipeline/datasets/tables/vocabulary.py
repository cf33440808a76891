"""Labels and subjects: one name for all the spellings of each."""

import numpy as np
import pyarrow as pa

from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.errors import HarError
from pipeline.names import plain_name


class Vocabulary:
    """Names in order of first sight. Only an empty cell is missing: `NA` and `None` are names."""

    def __init__(self, kind: str, findings: Findings, most: int) -> None:
        self._kind, self._findings, self._most = kind, findings, most
        self._codes: dict[str, int] = {}
        self._spellings: set[str] = set()
        self.names: list[str] = []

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

    def codes(self, column: pa.Array, place: object) -> np.ndarray:
        if pa.types.is_floating(column.type):
            column = pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
        coded = column.cast(pa.string()).fill_null("").dictionary_encode()
        texts, indices = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        codes = np.empty(len(texts), np.int32)
        for index in np.argsort(-np.bincount(indices), kind="stable"):  # the usual spelling first
            codes[index] = self.code(texts[index], place)
        return codes[indices]
