"""Who trained a saved model, pretrained a method or chose its settings, so that none is tested."""

from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.marks import NO_MARK, channel_marks, mark_word
from pipeline.training.method import Method
from pipeline.training.saving import model_folder
from pipeline.windows.corpus import KEY, Converted
from pipeline.windows.data import Spans, WindowedData

FITTED_ON = "fitted_on.txt"  # as `people_in` gives. Earlier releases wrote the fingerprint alone
MOST_NAMED = 10
# By the key that brings the people: what they did, and the cure.
REFUSALS = {
    "chosen_on": (
        "its settings were chosen on",
        "Replace those settings with `tune`, which chooses anew in each fold",
    ),
    KEY: (f"the data in `{KEY}` holds", "Pretrain on other people"),
}


def recording_marks(data: WindowedData) -> np.ndarray:
    """Of (recordings, channels)."""
    if data.marks is not None:
        return data.marks
    marks = [channel_marks(data.signal[start:stop]) for start, stop in data.recording_spans]
    return np.array(marks, np.uint64).reshape(-1, data.signal.shape[1])


def people_in(data: WindowedData, spans: Spans | None = None) -> str:
    """A word for each person in `spans` or, left out, for each in the data and its fingerprint.

    It is of their longest recording, which is the last that a longer window would leave out.
    """
    entries, marks = data.manifest.recordings, recording_marks(data)
    seen = np.unique(data.recording_at((data.recording_spans if spans is None else spans)[:, 0]))
    words: dict[str, str] = {}
    for recording in sorted(seen, key=lambda recording: -entries[recording].samples):
        for mark in marks[recording][marks[recording] != NO_MARK][:1]:
            words.setdefault(entries[recording].subject, mark_word(mark))
    whole = [data.manifest.fingerprint] if spans is None else []
    return " ".join([*whole, *words.values()])


def fitted_on(folder: Path) -> str:
    return (folder / FITTED_ON).read_text() if (folder / FITTED_ON).is_file() else ""


def _pretraining_people(corpus: Converted, every_mark: bool) -> str:
    """As `people_in` gives or, with `every_mark`, a word for each channel of each recording."""
    assert corpus.manifest is not None
    entries = sorted(corpus.manifest.recordings, key=lambda entry: entry.samples)
    longest = {entry.subject: entry.marks[0] for entry in entries if entry.marks}
    marks = [mark for entry in entries for mark in entry.marks] if every_mark else longest.values()
    return " ".join([*(source.fingerprint for source in corpus.sources), *map(mark_word, marks)])


def _earlier_people(method: Method, every_mark: bool = False) -> dict[str, str]:
    """Those who shaped the method before any fit of it, by the key that brings them."""
    found = {"chosen_on": method.chosen_on}
    if method.pretrain_on:
        found[KEY] = _pretraining_people(method.pretrain_on.load(), every_mark)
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
        if is_same or not words.isdisjoint(map(mark_word, [*marks.tolist(), *entry.marks]))
    }


def refuse_if_seen(name: str, method: Method, data: WindowedData, tested: list[Spans]) -> None:
    """`tested` has the test spans of each of the method's folds."""
    for key, words in _earlier_people(method, every_mark=True).items():
        known, entries = _people_among(set(words.split()), data), data.manifest.recordings
        recordings = sorted({r for spans in tested for r in data.recording_at(spans[:, 0])})
        people = [p for p in dict.fromkeys(entries[r].subject for r in recordings) if p in known]
        if not people:
            continue
        named = ", ".join(people[:MOST_NAMED])
        if len(people) > MOST_NAMED:
            named += f" and {len(people) - MOST_NAMED} more"
        warm = f"the model in `{key}` was fitted on", "Name a model of other people"
        cause, cure = REFUSALS.get(key, warm)
        raise HarError(
            f"{name}: {cause} people who would be tested here ({named}), so its scores would be "
            f"too high. {cure}, or leave these people out of the data, as with `exclude`."
        )


def namesakes(name: str, method: Method, data: WindowedData) -> list[str]:
    """Notes of pretraining data that may be other recordings of the study's own people."""
    channels = {channel.name for channel in data.manifest.description.channels}
    subjects = {entry.subject for entry in data.manifest.recordings}
    return [
        f"{name} is pretrained on {source.name}, which has these channels and people of the same "
        "names. If they are the people who are tested here, their scores are too high."
        for source in (method.pretrain_on.load().sources if method.pretrain_on else ())
        if channels <= {channel.name for channel in source.description.channels}
        and not subjects.isdisjoint(entry.subject for entry in source.recordings)
    ]
