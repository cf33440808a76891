"""The sensors and body positions that file names and cells speak of."""

import re
from functools import lru_cache

from pipeline.datasets.headings import word_spans

MOTION = ("acc", "gyro", "mag", "gravity", "orientation", "quat")
SENSORS = {
    "acc": r"acce?l?|accel+er\w*|ac+[eé]l[eé]r\w*|(lin|linear|user|total)acc\w*|beschleunig\w*",
    "gyro": r"gyr\w*|giro\w*|angular|drehrate",
    "mag": r"magn?|magn[eé]t\w*",
    "gravity": r"grav|gravity",
    "orientation": r"orient\w*|ori|attitude|euler|rotation|rot|rotvec|ahrs",
    "quat": r"quat\w*",
    "pressure": r"baro\w*|pressure|press?",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "eda": r"eda|gsr",
    "ppg": r"ppg|bvp",
    "temp": r"temp|temperature",
    "heart": r"hr|hrv|heart|heartrate|ibi|rr",
    "light": r"light|lux|illuminance",
    "sound": r"microphone|audio|sound",
    "compass": r"compass",
    "proximity": r"proximity",
    "steps": r"pedometer",
    "location": r"location|gps|gnss",
    "battery": r"batt?|battery",
}
# These tell two sensors of one kind apart. The fillers only round off a sensor's name.
QUALIFIERS = re.compile(r"lin|linear|total|user|uncal\w*|game|geomagnetic|high|low")
FILLERS = re.compile(r"type|sensor|field|rate|velocity|vector|angles?|raw|calibrated")
BODY = re.compile(
    r"(left|right|[lr])?(wrist|ankle|hip|waist|chest|thigh|shin|shank|calf|foot|hand|(fore|upper)?arm"
    r"|head|(lower)?back|trunk|torso|sternum|lumbar|pelvis|sacrum|knee|leg|pocket|belt|neck|shoulder)"
    r"|phone|watch"
)
ACTIVITY = re.compile(
    r"walk|run|jog|sit|stand|lie|lying|lay|sleep|stair|up$|down|cycl|bik|jump|squat|row|bench|curl"
    r"|push|pull|lunge|wave|idle|rest|still|fall|eat|drink|typ|writ|brush|swim|driv|danc|climb"
    r"|dead|press|shake|circle|punch|kick|wlk|ups|dws|std",
    re.I,
)
SIDES = re.compile(r"left|right|l|r|upper|lower|dominant|non|nondominant")
SPLIT = re.compile(r"(train|test)(ing)?|val(id(ation)?)?", re.I)
UNITS = {
    "acc": r"m?g|m ?/ ?\(?s(\^?2|²|/s)\)?",
    "gyro": r"(deg|rad|°)\w* ?/ ?s(ec)?|m?dps",
    "mag": r"[µμumn]T|m?gauss",
}
Span = tuple[int, int]


@lru_cache(maxsize=4096)
def _kind(word: str) -> str | None:
    return next((kind for kind, form in SENSORS.items() if re.fullmatch(form, word)), None)


def _with_neighbours(words: list[str], core: list[int], *forms: re.Pattern[str]) -> list[int]:
    taken = set(core)
    for step in (-1, 1):
        for place in core:
            while 0 <= (place := place + step) < len(words):
                if not any(form.fullmatch(words[place]) for form in forms):
                    break
                taken.add(place)
    return sorted(taken)


@lru_cache(maxsize=4096)
def find_sensor(text: str) -> tuple[str, tuple[Span, ...]]:
    """`TYPE_LINEAR_ACCELERATION` gives `linear_acc`, and where the words for it stand."""
    spans = word_spans(text)
    words = [span[0].casefold() for span in spans]
    core = [place for place, word in enumerate(words) if _kind(word)]
    # Beside a plain sensor's name, `press` or `rotation` is more likely an exercise.
    core = [place for place in core if _kind(words[place]) in MOTION[:4]] or core
    taken = _with_neighbours(words, core, QUALIFIERS, FILLERS)
    names: list[str] = []
    for word in (words[place] for place in taken if not FILLERS.fullmatch(words[place])):
        glued = re.match(r"(linear|lin|user|total)acc", word)
        names += [glued[1], "acc"] if glued else [_kind(word) or word]
    if "rotation rate" in " ".join(words) or "rotationrate" in words:
        names = ["gyro" if name == "orientation" else name for name in names]
    return "_".join(dict.fromkeys(names)), tuple(spans[place].span() for place in taken)


def sensor_in(text: str) -> str:
    return find_sensor(text)[0]


def find_position(text: str) -> tuple[str, tuple[Span, ...]]:
    spans = word_spans(text)
    words = [span[0].casefold() for span in spans]
    core = [place for place, word in enumerate(words) if BODY.fullmatch(word)]
    taken = _with_neighbours(words, core, SIDES)
    name = "_".join(dict.fromkeys(words[place] for place in taken))
    return name, tuple(spans[place].span() for place in taken)


def is_motion(sensor: str) -> bool:
    return any(word in MOTION for word in sensor.split("_"))


def sensor_of_unit(unit: str) -> str:
    return next((kind for kind, form in UNITS.items() if re.fullmatch(form, unit, re.I)), "")
