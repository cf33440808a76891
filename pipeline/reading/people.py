"""Whose each recording is, where only its path says so.

Where two places in the paths group the recordings differently, the user must choose: a wrong
guess would put one person on both sides of a split.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from pipeline.common.errors import Cure, HarError
from pipeline.datasets.base import Findings
from pipeline.reading.candidates import Candidate, Kind, candidates
from pipeline.reading.options import FolderOptions
from pipeline.reading.path_words import GROUP
from pipeline.reading.paths import stem
from pipeline.reading.sessions import Session

MOST_OFFERED, NAMES_SHOWN = 4, 3


def _are_groups(found: Candidate) -> bool:
    """Folders such as `control` and `patient`, each of which may number its people from 1."""
    return found.in_folder and found.varies and all(map(GROUP.fullmatch, found.values))


def _casts_doubt(other: Candidate, taken: Candidate) -> bool:
    if other.grouping == taken.grouping:
        return False
    if other.is_weak:  # only if some of its values would be on both sides of a split
        pairs = set(zip(other.grouping, taken.grouping, strict=True))
        shared = other.varies and len(pairs) > len(set(other.grouping))
        return shared and taken.kind not in (Kind.STATED, Kind.LETTERED)
    if taken.kind is Kind.STATED:
        pairs = set(zip(other.grouping, taken.grouping, strict=True))
        return _are_groups(other) and len(pairs) > len(set(taken.grouping))
    if other.kind in (Kind.STATED, Kind.LETTERED):
        return True
    if taken.kind is Kind.LETTERED and other.kind is not Kind.NAME and other.level >= taken.level:
        return False  # as in S07/1.csv
    return other.varies


def _taken(found: list[Candidate]) -> Candidate | None:
    def likelihood(part: Candidate) -> tuple[bool, bool, bool]:
        return part.kind is Kind.STATED, part.kind is Kind.LETTERED, part.varies

    return max((part for part in found if not part.is_weak), key=likelihood, default=None)


def _rivals(found: list[Candidate], taken: Candidate) -> list[Candidate]:
    """With `taken` itself, in the order of the path."""
    rivals = {part.grouping: part for part in reversed(found) if _casts_doubt(part, taken)}
    first = min((part for part in found if not part.is_weak), key=lambda part: part.level)
    if taken.kind is Kind.LETTERED:  # ann/s1 and ann/s2 may be one person; app_s1 and app_s2 not
        may_own_all = first.in_folder and first.level < taken.level
    else:
        names = [part for part in found if part.kind is Kind.NAME and not part.is_weak]
        first = next(iter(names), first)
        may_own_all = taken.kind is not Kind.STATED and found.index(first) < found.index(taken)
    if may_own_all and taken.varies and not first.varies:
        rivals[first.grouping] = first
    return sorted([taken, *rivals.values()], key=lambda part: (part.level, found.index(part)))


def _doubt(found: Candidate) -> int:
    """The least for the likeliest to name people."""
    if found.kind is Kind.LETTERED:
        return 2 if found.before.casefold().endswith("s") and len(min(found.values)) < 2 else 0
    return {Kind.STATED: 0, Kind.NAME: 1}.get(found.kind, 3) + 4 * found.is_weak


def _patterns(rivals: list[Candidate]) -> list[str]:
    """Values of `subject_pattern`, the likeliest first."""
    each = [f"^{part.before}({part.form})" for part in sorted(rivals, key=_doubt)][:MOST_OFFERED]
    together = f"^({rivals[1].before}{rivals[1].form})"
    if _are_groups(rivals[0]) and rivals[1].kind is not Kind.NAME:
        return [together, *each]
    return [*each, together]


def _refusal(rivals: list[Candidate], sessions: Sequence[Session], pattern: str | None) -> HarError:
    lines: list[str] = []
    cures: list[Cure] = []
    if pattern and "{subject}" in pattern:
        lines.append(f'`pattern: "{pattern}"`, for labels too')
        cures.append({"pattern": pattern})
    for form in _patterns(rivals):
        matches = [re.search(form, session.name) for session in sessions]
        names = list(dict.fromkeys(match[1] for match in matches if match))
        shown = ", ".join(names[:NAMES_SHOWN]) + (", …" if names[NAMES_SHOWN:] else "")
        if all(matches):
            lines.append(f"`subject_pattern: '{form}'` for {len(names):,}: {shown}")
            cures.append({"subject_pattern": form})
    lines.append("`subject_pattern: false` if all are one person's")
    return HarError(
        f"More than one part of a path such as {sessions[0].name} may name the subject, and a "
        "wrong guess would put one person on both sides of a split. Put {subject} in `pattern`, "
        "or set one of these:\n  " + "\n  ".join(lines),
        cures=[*cures, {"subject_pattern": False}],
    )


def _by_pattern(form: str, session: Session) -> str:
    if not (found := re.search(form, session.name)) or not found[1]:
        problem = f"`subject_pattern` finds no subject in '{session.name}'."
        raise HarError(f"{session.lead.table.path}: {problem}")
    return found[1]


def doubt_names(
    sessions: Sequence[Session], wrapping: int, has_labels: bool, findings: Findings
) -> None:
    """Nothing tells `ann` and `bob` from `forehand` and `serve`, or from `grass` and `sand`."""
    taken = _taken(candidates(sessions, wrapping)) if sessions[1:] else None
    if not taken or taken.kind is not Kind.NAME or not taken.varies:
        return
    form, names = f"^{taken.before}({taken.form})", list(dict.fromkeys(taken.values))
    cures: list[Cure] = [{"subject_pattern": form}, {"subject_pattern": False}]
    before, _, after = stem(sessions[0].name).partition(names[0])
    pattern = "{label}".join(re.sub(r"[^-_ ./]+", "*", text) for text in (before, after))
    findings.warn(
        f"nothing says that {', '.join(names[:NAMES_SHOWN])} are people. If they are, set "
        f"`subject_pattern: '{form}'`; if activities, put {{label}} in `pattern`; if all files are "
        "one person's, set `subject_pattern: false`",
        cures=cures if has_labels else [{"pattern": pattern}, *cures],
    )


def subjects_of(
    sessions: Sequence[Session], options: FolderOptions, wrapping: int, proposed: str | None = None
) -> list[str]:
    """One for each session. `proposed` is a `pattern` to offer, should the paths leave doubt."""
    if all("subject" in session.lead.fields for session in sessions):
        return [session.lead.fields["subject"] for session in sessions]
    if (
        named := [s for s in sessions if "subject" in s.lead.fields]
    ) and options.subject_pattern is None:
        nameless = next(s.name for s in sessions if "subject" not in s.lead.fields)
        raise HarError(
            f"A manifest gives the subject of {named[0].name}, and not of {nameless}. Add it, "
            f'or leave it out with `exclude: "{nameless}"`.',
            cures=[{"exclude": [s.name for s in sessions if "subject" not in s.lead.fields]}],
        )
    if options.subject_pattern:
        return [_by_pattern(options.subject_pattern, session) for session in sessions]
    found = [] if options.subject_pattern is False else candidates(sessions, wrapping)
    if (taken := _taken(found)) is None:
        around = sessions[0].lead.found.relative.parts[:wrapping]
        return [stem([Path(options.path).resolve().name, *around][-1])] * len(sessions)
    if len(rivals := _rivals(found, taken)) > 1:
        raise _refusal(rivals, sessions, proposed)
    if "" in taken.values:
        nameless = sessions[taken.values.index("")].name
        raise HarError(
            f"{nameless} names no subject, as the other paths do. Rename it, set "
            f'`subject_pattern`, or leave it out with `exclude: "{nameless}"`.',
            cures=[{"exclude": nameless}],
        )
    return list(taken.values)
