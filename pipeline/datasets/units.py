"""The units of motion sensors, and the factors between them."""

import math
import re
import unicodedata

from pipeline.datasets.base import Channel
from pipeline.datasets.headings import split_heading

MOTION = ("acc", "gyro", "mag")
GRAVITY = 9.80665
# Each one's quantity, and its size in that quantity's SI unit.
UNITS = {
    "m/s²": ("acceleration", 1.0),
    "g": ("acceleration", GRAVITY),
    "mg": ("acceleration", GRAVITY / 1000),
    "rad/s": ("rotation", 1.0),
    "deg/s": ("rotation", math.pi / 180),
    "mdps": ("rotation", math.pi / 180_000),
    "mT": ("field", 1e-3),
    "µT": ("field", 1e-6),
    "nT": ("field", 1e-9),
    "gauss": ("field", 1e-4),
    "mgauss": ("field", 1e-7),
    "V": ("voltage", 1.0),
    "mV": ("voltage", 1e-3),
    "µV": ("voltage", 1e-6),
}
SPELLINGS = {
    "m/s²": r"m/?\(?s(ec)?(\^?-?2|/s)\)?",
    "rad/s": r"rad\w*/s\w*",
    "deg/s": r"(deg\w*|°)/s\w*|dps",
    "µT": r"[μu]t|microtesla",
    "µV": r"[μu]v",
}


def known_unit(written: str) -> str | None:
    text = unicodedata.normalize("NFKC", written).casefold().replace(" ", "")
    forms = {unit: SPELLINGS.get(unit, unit.casefold()) for unit in UNITS}
    return next((unit for unit, form in forms.items() if re.fullmatch(form, text)), None)


def axis_of(channel: Channel) -> str:
    """x, y or z, if its name ends in one."""
    found = re.search(r"(?:^|_)([xyz])$", split_heading(channel.name)[0])
    return found[1] if found else ""


def unit_of(channel: Channel) -> str:
    """Models that earlier releases fitted on arrays have it only in the name, as in `x (g)`."""
    return channel.unit or split_heading(channel.name)[1]


def factor(source: str, target: str) -> float | None:
    """What a value in `source` is multiplied by. None unless both measure one known quantity."""
    first, second = known_unit(source), known_unit(target)
    if first is None or second is None or UNITS[first][0] != UNITS[second][0]:
        return None
    return UNITS[first][1] / UNITS[second][1]
