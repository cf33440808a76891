"""Which recordings a label file, or a row of one, is about."""

import re
from functools import lru_cache
from itertools import takewhile
from pathlib import PurePosixPath
from urllib.parse import unquote

from pipeline.datasets.base import class_key
from pipeline.datasets.headings import words
from pipeline.reading.annotations import Marks
from pipeline.reading.paths import LABEL_NAME, NUMBERED_SUBJECT, stem
from pipeline.reading.sessions import Session
from pipeline.reading.tables.documents import FILE_NAME

LABEL_WORD = "labels?|annotations?"


def subject_key(name: str) -> str:
    """Equal for `7`, `07`, `S07` and `subject 7`."""
    name = name.strip()
    number = NUMBERED_SUBJECT.fullmatch(name) or re.fullmatch(r"(\d+)(?:[.,]0+)?", name)
    return str(int(number[1])) if number else class_key(name)


def file_keys(written: str) -> list[str]:
    """What a cell may mean, likeliest first: tools add folders, and a prefix at upload."""
    path = PurePosixPath(unquote(written).replace("\\", "/").rpartition("?d=")[2].partition("?")[0])
    name = stem(path.name)
    if name == path.name and FILE_NAME.fullmatch(name.lower()):  # such as a video
        name = path.stem
    bare = re.sub(r"^[0-9a-f]{6,}-", "", name)
    return [class_key(text) for text in (f"{path.parent.name}/{name}", name, bare)]


def session_keys(session: Session) -> set[str]:
    paths = [path.parts for path in session.files] + [session.shared_path]
    names = {"/".join(map(stem, parts[-count:])) for parts in paths for count in (1, 2)}
    names |= {session.lead.fields.get("recording", "")}
    return {class_key(name) for name in names if name}


def _terms(text: str) -> set[str]:
    return {w.lstrip("0") or "0" for w in words(text) if not LABEL_NAME.fullmatch(w)}


@lru_cache(maxsize=2**16)
def _spoken(name: str) -> tuple[str, ...]:
    return tuple(" ".join(words(form)) for form in (stem(name), name.partition(".")[0]))


def named_after(marks: Marks, sessions: list[Session]) -> list[Session]:
    """The sessions that the file's name and place leave possible."""
    if inside := [s for s in sessions if s.lead.found.file == marks.found.file]:  # of one tree
        pairs = (zip(s.files[0].parts, marks.found.relative.parts, strict=False) for s in inside)
        shared = [len(list(takewhile(lambda pair: pair[0] == pair[1], each))) for each in pairs]
        return [s for s, depth in zip(inside, shared, strict=True) if depth == max(shared)]
    bare = re.sub(LABEL_WORD, " ", stem(marks.found.relative.name), flags=re.I)
    phrases = [f" {' '.join(words(text))} " for text in (marks.found.relative.name, bare)]

    def stems(session: Session) -> list[str]:
        names = [path.name for path in session.files] + list(session.shared_path[-1:])
        forms = (form for name in names for form in _spoken(name))
        return [form for form in forms if form and any(f" {form} " in text for text in phrases)]

    lengths = {id(session): max(map(len, stems(session)), default=0) for session in sessions}
    named = [session for session in sessions if lengths[id(session)]]
    if not named and (terms := _terms(stem(marks.found.relative.name))):
        named = [session for session in sessions if terms <= _terms(session.name)]
    if not named and (numbered := NUMBERED_SUBJECT.search(str(marks.found.relative))):
        numbers = ((s, NUMBERED_SUBJECT.search(s.name)) for s in sessions)
        named = [s for s, found in numbers if found and int(found[1]) == int(numbered[1])]
    folder = marks.found.place.parent
    for around in (folder, folder.parent):
        near = [s for s in named or sessions if around in s.lead.found.place.parents]
        if beside := [s for s in near if s.lead.found.place.parent == folder] or near:
            break
    options = beside or named or sessions
    return [s for s in options if lengths[id(s)] == max(lengths[id(o)] for o in options)]
