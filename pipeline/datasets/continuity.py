"""Pieces of signal, grouped into the stretches that no gap breaks."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Protocol, TypeVar


class Continuing(Protocol):
    @property
    def continues(self) -> bool: ...


P = TypeVar("P", bound=Continuing)


def gap_free(pieces: Iterable[P]) -> Iterator[Iterator[P]]:
    begun = 0

    def number(piece: P) -> int:
        nonlocal begun
        begun += not piece.continues
        return begun

    return (group for _, group in groupby(pieces, number))
