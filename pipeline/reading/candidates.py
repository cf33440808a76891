"""The places in the sessions' paths that could name their subjects."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from pipeline.datasets.base import class_key
from pipeline.reading.path_words import are_counted, hidden, name_no_people, without_stamps
from pipeline.reading.paths import NUMBERED_SUBJECT, outer_path, stem
from pipeline.reading.sessions import Session

WORD = r"[^-_ ./]+"
LETTERS = r"[^\W\d_]+"


class Kind(Enum):
    STATED = auto()  # subject7
    LETTERED = auto()  # S07, which may be a session too
    NAME = auto()  # ann
    NUMBER = auto()  # 007 or AB01
    CODE = auto()  # 4k7s42pb


@dataclass(frozen=True)
class Candidate:
    kind: Kind
    values: tuple[str, ...]  # one for each session; empty where its path has none
    level: int  # of the folder or file that holds it
    before: str  # a regular expression for the path up to it
    form: str = WORD  # and one for itself
    is_weak: bool = False  # it may cast doubt on another, and is never taken itself
    in_folder: bool = False

    @cached_property
    def grouping(self) -> tuple[int, ...]:
        """Equal for candidates that put the same sessions together."""
        numbers: dict[str, int] = {}
        return tuple(numbers.setdefault(class_key(value), len(numbers)) for value in self.values)

    @property
    def varies(self) -> bool:
        return any(self.grouping)


class _Part(NamedTuple):
    """One folder's name, or the file's, in every session's path."""

    names: list[str]
    level: int
    before: str
    is_folder: bool


def _parts(sessions: Sequence[Session], wrapping: int) -> Iterator[_Part]:
    paths = [session.lead.found.relative.parts for session in sessions]
    depths = {len(path) for path in paths}
    for level in range(min(wrapping, min(depths) - 1), min(depths)):
        names = [path[level] for path in paths]
        yield _Part(names, level, ".*?/" * level, level < max(depths) - 1)
    if len(depths) > 1:
        yield _Part([path[-1] for path in paths], max(depths), "(?:.*/)?", False)


def _numbered_in(path: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each `S07`, with the form of the longer word that it is in, if that may be a random id."""
    for found in NUMBERED_SUBJECT.finditer(path):
        before = re.split(r"[\W_]", path[: found.start()])[-1]
        after = re.split(r"[\W_]", path[found.end() :])[0]
        is_plain = not before and re.fullmatch(r"([^\W\d]{3,}\d*)?", after)
        yield found, "" if is_plain else re.sub(r"\d+", "0", before + found[0] + after)


def _numbered(sessions: Sequence[Session]) -> Iterator[Candidate]:
    """`s01` counts within `a01s01e01` only if every path has a word of that form."""
    found: dict[tuple[str, str], dict[int, re.Match[str]]] = {}
    for place, session in enumerate(sessions):
        for match, form in _numbered_in(session.name):
            word = re.sub(r"[-_ \d]", "", match[0]).casefold()
            found.setdefault((word if len(word) == 1 else "", form), {}).setdefault(place, match)
    for (letter, form), matches in found.items():
        if len(matches) < (max(2, len(sessions)) if form else len(sessions) // 2 + 1):
            continue
        if len(matches) < len(sessions) and not any(match.start() for match in matches.values()):
            continue  # as with s1, s2 and ann, whom their first words name
        first = next(iter(matches.values()))
        values = tuple(matches[n][1] if n in matches else "" for n in range(len(sessions)))
        level = first.string[: first.start()].count("/")
        before = f"{'.*?/' * level}.*?{first[0].removesuffix(first[1])}"
        yield Candidate(Kind.LETTERED if letter else Kind.STATED, values, level, before, r"\d+")


def _number(word: str) -> str:
    return found[1] if (found := NUMBERED_SUBJECT.fullmatch(word)) else word


def _kind(values: Sequence[str]) -> Kind:
    if not any(re.search(r"\d", value) for value in values):
        return Kind.NAME
    return Kind.NUMBER if all(re.fullmatch(r"[^\W\d]*\d{1,5}", v) for v in values) else Kind.CODE


def _is_spoken_for(word: str, session: Session) -> bool:
    """It is the session's label or position, or it tells the session's own files apart."""
    word, lead = word.casefold(), session.lead
    given = [lead.fields.get(field, "").casefold() for field in ("label", "position")]
    said = re.findall(WORD, " ".join([*given, *lead.labels]).casefold())
    if word in given or word.rstrip("0123456789") in said:
        return True
    return any(word not in str(path).casefold() for path in session.files)


def _places(cut: list[list[str]], part: _Part) -> Iterator[tuple[int, str]]:
    """Each word that all names have, from the start. Where some have more, the last one too."""
    counts = set(map(len, cut))
    for place in range(min(counts)):
        yield place, part.before + ".*?[-_ .]+" * place
    if len(counts) > 1 and min(counts):
        end = "/" if part.is_folder else r"\.\w+$"
        yield -1, f"{part.before}[^/]*?(?={WORD}{end})"


def _worded(sessions: Sequence[Session], wrapping: int, numbered: bool) -> Iterator[Candidate]:
    """If `numbered`, the words such as `S07` are candidates already."""
    labels = [session.lead.fields.get("label", "") for session in sessions]
    above, file_level = [""] * len(sessions), outer_path(sessions[0].name).count("/")
    for part in _parts(sessions, wrapping):
        names = [without_stamps(stem(name)) for name in part.names]
        names = [NUMBERED_SUBJECT.sub(hidden, name) for name in names] if numbered else names
        cut = [re.findall(WORD, name) for name in names]
        # Beside a label, a word or a number is more often a trial than a person.
        by_label = all(labels) and (not part.is_folder or labels[0] in part.names[0])
        # A key that every recording in a tree has is the format's own.
        is_format = len(set(part.names)) == 1 and part.level > file_level
        for place, before in _places(cut, part):
            values = tuple(re.findall(WORD, stem(name))[place] for name in part.names)
            if (
                is_format
                or name_no_people([name_words[place] for name_words in cut])
                or all(map(_is_spoken_for, values, sessions))
            ):
                continue
            earlier = [
                [last, *name_words][place - (place < 0)]
                for last, name_words in zip(above, cut, strict=True)
            ]
            if all(map(str.isdecimal, values)) and (by_label or are_counted(earlier)):
                continue
            kind, leads = _kind(values), place == 0 and part.level <= wrapping
            is_weak = by_label or (kind is Kind.CODE and not leads)
            found = Candidate(kind, values, part.level, before, WORD, is_weak, part.is_folder)
            if kind is Kind.NUMBER:  # ann1 and ann2 may be one person
                letters = tuple(value.rstrip("0123456789") for value in values)
                if min(map(len, letters)) > 1 and len(set(letters)) > 1:
                    yield replace(found, kind=Kind.NAME, values=letters, form=LETTERS)
            yield _as_whole_folder(replace(found, values=tuple(map(_number, values))), part)
        above = [re.split("[-_ .]", stem(name))[-1] for name in part.names]


def _as_whole_folder(found: Candidate, part: _Part) -> Candidate:
    """`Ann Lee/` is a better name than `Ann`, if it makes no more people."""
    whole = replace(found, values=tuple(part.names), before=part.before, form="[^/]+")
    is_plain = part.is_folder and all(stem(name) == name for name in part.names)
    return whole if is_plain and whole.grouping == found.grouping else found


def candidates(sessions: Sequence[Session], wrapping: int) -> list[Candidate]:
    """Numbered ones first. `wrapping` parts of every path are only the zip that holds them all."""
    numbered = list(_numbered(sessions))
    found = [*numbered, *_worded(sessions, wrapping, bool(numbered))]
    inside = [candidate for candidate in found if candidate.level >= wrapping]
    return inside if any(candidate.varies for candidate in inside) else found
