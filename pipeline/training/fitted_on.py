"""Who trained a saved model or chose a method's settings, so that no study tests it on them.

Names prove nothing, as every dataset has a person `1`. So a person is known by a mark of their
signal: the order, by size, of a few values along one channel of one recording. Names, labels, units
and other people do not change it. Resampling, filtering or cutting that recording does.
"""

from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError
from pipeline.training.method import Method
from pipeline.training.saving import model_folder
from pipeline.windows.data import Spans, WindowedData

FITTED_ON = "fitted_on.txt"  # as `people_in` gives. Earlier releases wrote the fingerprint alone
# Saved models and pasted winners rest on these very numbers.
VALUES, FEWEST_TURNS = 32, 6
WEIGHTS = np.cumprod(np.full(VALUES, 0x9E3779B97F4A7C15, np.uint64))  # of a polynomial hash
NO_MARK = 0
MOST_NAMED = 10


def recording_marks(data: WindowedData) -> np.ndarray:
    """Of (recordings, channels). A channel that hardly turns could be anyone's, and has none."""
    if data.marks is not None:
        return data.marks
    marks = np.empty((len(data.recording_spans), data.signal.shape[1]), np.uint64)
    for row, (start, stop) in zip(marks, data.recording_spans, strict=True):
        values = data.signal[start + (stop - start) * np.arange(VALUES) // VALUES]
        steps = np.diff(values, axis=0)
        turns = np.minimum((steps > 0).sum(0), (steps < 0).sum(0))
        hashes = WEIGHTS @ values.argsort(0, kind="stable").astype(np.uint64)
        row[:] = np.where(turns >= FEWEST_TURNS, hashes >> np.uint64(16), NO_MARK)
    return marks


def _word(mark: int) -> str:
    return f"p{mark:012x}"  # YAML would take some bare digits for a number


def people_in(data: WindowedData, spans: Spans | None = None) -> str:
    """A word for each person in `spans` or, left out, for each in the data and its fingerprint.

    It is of their longest recording, which is the last that a longer window would leave out.
    """
    entries, marks = data.manifest.recordings, recording_marks(data)
    seen = np.unique(data.recording_at((data.recording_spans if spans is None else spans)[:, 0]))
    words: dict[str, str] = {}
    for recording in sorted(seen, key=lambda recording: -entries[recording].samples):
        for mark in marks[recording][marks[recording] != NO_MARK][:1]:
            words.setdefault(entries[recording].subject, _word(mark))
    whole = [data.manifest.fingerprint] if spans is None else []
    return " ".join([*whole, *words.values()])


def fitted_on(folder: Path) -> str:
    return (folder / FITTED_ON).read_text() if (folder / FITTED_ON).is_file() else ""


def _earlier_people(method: Method) -> dict[str, str]:
    """Those who shaped the method before any fit of it, by the key that brings them."""
    found = {"chosen_on": method.chosen_on}
    for key, file in method.warm_starts().items():
        found[key] = fitted_on(model_folder(file.unpacked()))
    return {key: words for key, words in found.items() if words}


def seen_by(method: Method, data: WindowedData, spans: Spans | None = None) -> str:
    """What a model that is fitted on `spans` records: their people, and those behind its method."""
    words = " ".join([people_in(data, spans), *_earlier_people(method).values()])
    return " ".join(dict.fromkeys(words.split()))


def _people_among(words: set[str], data: WindowedData) -> set[str]:
    is_same = data.manifest.fingerprint in words
    return {
        entry.subject
        for entry, marks in zip(data.manifest.recordings, recording_marks(data), strict=True)
        if is_same or not words.isdisjoint(map(_word, marks.tolist()))
    }


def refuse_if_seen(name: str, method: Method, data: WindowedData, tested: list[Spans]) -> None:
    """`tested` has the test spans of each of the method's folds."""
    for key, words in _earlier_people(method).items():
        known, entries = _people_among(set(words.split()), data), data.manifest.recordings
        recordings = sorted({r for spans in tested for r in data.recording_at(spans[:, 0])})
        people = [p for p in dict.fromkeys(entries[r].subject for r in recordings) if p in known]
        if not people:
            continue
        named = ", ".join(people[:MOST_NAMED])
        if len(people) > MOST_NAMED:
            named += f" and {len(people) - MOST_NAMED} more"
        cause, cure = f"the model in `{key}` was fitted on", "Name a model of other people"
        if key == "chosen_on":
            cause = "its settings were chosen on"
            cure = "Replace those settings with `tune`, which chooses anew in each fold"
        raise HarError(
            f"{name}: {cause} people who would be tested here ({named}), so its scores would be "
            f"too high. {cure}, or leave these people out of the data, as with `exclude`."
        )
