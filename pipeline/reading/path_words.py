"""The words of a path that name something other than a person."""

import re
from collections.abc import Collection

from pipeline.datasets.headings import words
from pipeline.reading.paths import RATE
from pipeline.reading.tables.sensors import (
    ACTIVITY,
    BODY,
    FILLERS,
    QUALIFIERS,
    SIDES,
    SPLIT,
    sensor_in,
)

HIDDEN = "\0"
# A number after one of these counts files, and not people.
TAKE = re.compile(
    r"(trial|take|session|sess?|set|rep|repetition|round|day|week|night|visit|part|segment|block"
    r"|task|exp|experiment|rec|record|recording|measurement|sample|log|data|dataset|file|export"
    r"|output|signal|sheet|copy|study|imu|unit|device|node|tag|sensor|activity|exercise)s?"
)
OCCASION = re.compile(
    r"(mon|tues|wednes|thurs|fri|satur|sun)day|mon|tue|wed|thu|fri|sat|sun|morning|afternoon"
    r"|evening|am|pm|pre|post|before|after|baseline|followup|(in|out)doors?|old|new|csv"
)
TITLE = re.compile(r"subj?|(subject|participant|volunteer|person|user)s?|people|p?id")
GROUP = re.compile(r"[A-Z]{2,}|(?i:(control|patient|healthy|case|group|cohort|site|lab)s?.{0,2})")
_ACTIVITY = re.compile(rf"(up|down)?({ACTIVITY.pattern})(\w?ing|e|s|stairs|ups?)?")
_TIME = r"([-_ T]\d\d?([-_.:]?\d\d){1,2}(\.\d+)?Z?)?"
_NO_NAME = re.compile(
    rf"(?<!\d)((19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|\d\d?[-_.]\d\d?[-_.]20\d\d){_TIME}(?!\d)"
    rf"|(?<!\d)1\d{{9}}(\d{{3}})*(?!\d)|\d+(\.\d+){{2,}}|\(\d+\)|{RATE.pattern}",
    re.I,
)


def hidden(found: re.Match[str]) -> str:
    """Every word keeps its place."""
    return re.sub(r"[^-_ .]", HIDDEN, found[0])


def without_stamps(name: str) -> str:
    """With its dates, versions, rates and a copy's `(1)` hidden."""
    return _NO_NAME.sub(hidden, name)


def _share(names: Collection[str], form: re.Pattern[str]) -> float:
    return sum(any(map(form.fullmatch, words(name))) for name in names) / len(names)


def _is_known(word: str) -> bool:
    forms = TAKE, OCCASION, TITLE, SPLIT, BODY, SIDES, QUALIFIERS, FILLERS
    return bool(sensor_in(word)) or any(form.fullmatch(word) for form in forms)


def name_no_people(names: Collection[str]) -> bool:
    """Of the words in one place of every path. No list has all activities, so a few will do."""
    names = set(names)
    if 2 * sum(HIDDEN in name for name in names) >= len(names) or _share(names, _ACTIVITY) >= 1 / 3:
        return True
    numbered = (name.casefold().rstrip("0123456789") for name in names if name[-1].isdigit())
    if any(map(TITLE.fullmatch, numbered)):
        return False  # ID01
    spoken = [[word for word in words(name) if not word.isdecimal()] for name in names]
    # One letter, as in R01, is too little to know.
    return all(
        name_words and all(len(word) > 1 and _is_known(word) for word in name_words)
        for name_words in spoken
    )


def are_counted(names: Collection[str]) -> bool:
    """Whether a number after these words counts takes, as in `trial_2` and `walk/2`."""
    names = set(names)
    counted = all(HIDDEN in name or TAKE.fullmatch(name.casefold()) for name in names)
    return counted or _share(names, _ACTIVITY) >= 1 / 3
