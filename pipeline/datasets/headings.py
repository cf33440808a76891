"""What a column's heading says: its name, its unit and its role."""

import re
from functools import lru_cache

from pipeline.common.names import tidy
from pipeline.datasets.base import Channel

TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
}
_UNIT = "|".join(TIME_UNITS)
_SUFFIX = "(id|name|code|no|nr|num|number)?"
ROLES = {
    "time": rf"((unix|epoch|elapsed|sensor|sample|device|system|utc|local)?"
    rf"(t|ts|time|timestamp|datetime|epoch|elapsed|zeit|temps|tiempo)(utc|iso)?(in)?({_UNIT})?"
    rf"|(milli|micro|nano)?sec(onds)?(elapsed)?|ms|millis)",
    "label": rf"((activity|class|true|gt)?(label|activity|class)|gesture|exercise|annotation|action"
    rf"|behaviou?r|target|gt|groundtruth){_SUFFIX}",
    "subject": rf"((subject|subj|participant|user|person|patient|volunteer){_SUFFIX}|pid|uid)",
    "recording": rf"(recording|session|trial|repetition|rep|run|file|series|sequence){_SUFFIX}",
    "start": rf"(start|begin|onset|from)(time|timestamp)?({_UNIT})?|t(ime)?start",
    "end": rf"(end|stop|offset|to|finish)(time|timestamp)?({_UNIT})?|t(ime)?(end|stop)",
    "duration": rf"duration({_UNIT})?",
    "bookkeeping": r"|unnamed\d*|index|indexlevel\d+|idx|id|n|no|nr|row|sample|frame|counter|date"
    r"|(row|sample|frame|packet|device|sensor)(id|index|no|number|counter)|age|sex|gender|notes?",
}
MODALITIES = {
    "acc": r"acc(?!ura|ount|ess|um)|^a_?[xyz]\d*$|_a[xyz]$|^[xyz](_?axis)?$",
    "gyro": r"gyr|^[gw]_?[xyz]\d*$|_[gw][xyz]$|angular|rotation_?rate",
    "mag": r"mag(?!nitude|e)|^m_?[xyz]\d*$|_m[xyz]$",
    **{name: name for name in ("gravity", "ecg", "emg", "eda", "ppg", "quat", "pressure", "temp")},
}
# Words that make a column the logger's own, wherever in its heading they stand.
HOUSEKEEPING = re.compile(
    r"\b(\w*counter|cnt|ctr|seq|seqno|seqnum|sequence|packets?|pkt|ticks?|\w*stamp"
    r"|batt?|v?batt?ery\w*|vbatt?|soc|charg(e|ing)|status|state|flags?|rssi|crc|checksum|errors?"
    r"|\w*accuracy|id|uuid|mac|address|serial|firmware|fw|version"
    r"|(unit|node|device|sensor) (no|nr|num|number)|markers?|button|duration|elapsed"
    r"|lat|lon|lng|latitude|longitude|gps|location|satellites|timezone|uptime|millis|micros|nanos"
    r"|(sample|frame|record|row|msg|message) (count|num|number|no|nr)|^count$|time)\b"
)
TIME_WORDS = re.compile(
    r"\b(\w*time|\w*stamp\w*|epoch|unix|clock|ticks?|elapsed|millis|micros|nanos|utc|ts|zeit\w*)\b"
)
_WORD = re.compile(r"[A-Z]+(?![^\W\d_A-Z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_ID = re.compile(r"(?<![^_])(([0-9a-f]{2}_){5}[0-9a-f]{2}|(?=[a-z]*\d)[a-z\d]{3,}|[a-f]{4})(_|$)")
_BRACKETED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]\s*$")


@lru_cache(maxsize=2**14)
def split_heading(heading: str) -> tuple[str, str]:
    """`Acc X (m/s²)` gives `acc_x` and `m/s²`."""
    heading, unit = tidy(heading), ""
    found = _BRACKETED.search(heading)
    if found and found.start() and not re.fullmatch(r"[xyzXYZ]|\d+", found[1].strip()):
        heading, unit = heading[: found.start()], found[1].strip()
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_"), unit


def word_spans(text: str) -> list[re.Match[str]]:
    return list(_WORD.finditer(text))


def words(text: str) -> list[str]:
    """`SampleTimeFine_2` gives sample, time, fine and 2."""
    return [word.casefold() for word in _WORD.findall(text)]


@lru_cache(maxsize=2**14)
def phrase(heading: str) -> str:
    """A heading's words without its unit, for patterns to search."""
    return " ".join(words(_BRACKETED.sub("", heading) or heading))


def without_ids(name: str) -> str:
    """A column's name without the serial number or address of a device."""

    def kept(found: re.Match[str]) -> str:
        return found[0] if re.match(r"acc|gyr|mag|e[cm]g", found[0]) else ""

    bare = _ID.sub(kept, split_heading(name)[0])
    if re.search("(^|_)[xyz](_|$)", bare):  # with an axis, a short number is no channel's own
        bare = re.sub(r"(?<![^_])[a-z]?\d+[a-z]?(_|$)", "", bare)
    return bare.strip("_") or name


def name_key(heading: str) -> str:
    """Equal for any two spellings of one column."""
    return split_heading(heading)[0].replace("_", "")


@lru_cache(maxsize=2**14)
def role_of(heading: str) -> str | None:
    return next(
        (role for role, form in ROLES.items() if re.fullmatch(form, name_key(heading))), None
    )


@lru_cache(maxsize=2**14)
def modality_of(name: str) -> str | None:
    return next((kind for kind, form in MODALITIES.items() if re.search(form, name)), None)


def channel_named(name: str, unit: str = "") -> Channel:
    stem = re.sub(r"_?([xyz]|\d+)$", "", name) or name
    return Channel(name=name, modality=modality_of(name) or stem, unit=unit)


def seconds_per_unit(name: str, unit: str) -> float | None:
    """The time unit that a heading states, if any."""
    if name.endswith("ss_msec"):  # seconds, to the millisecond
        return 1.0
    words = [unit.casefold(), *reversed(name.split("_"))]
    glued = re.fullmatch(rf"(?:time|timestamp|start|end)({_UNIT})", name)
    words += [glued[1]] if glued and glued[1] != "s" else []
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS), None)
