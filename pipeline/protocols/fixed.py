"""One split, as the dataset's publisher or params.yaml gives it."""

from collections import defaultdict
from itertools import pairwise

from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.protocols.groups import Groups, make_fold, subject_groups, tidy
from pipeline.windows.data import WindowedData

SIDES = ("test", "validation", "train")


def _side(splitting: Splitting, name: str, marked: str | None) -> str | None:
    if splitting.test is None:
        return marked or "train"
    named = (side for side in SIDES if name in (getattr(splitting, side) or ()))
    return next(named, "train" if splitting.train is None else None)


def fixed_split(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """With no split named or published, the last fifth of the subjects is tested."""
    entries = data.manifest.recordings
    if splitting.test is None and not any(entry.split for entry in entries):
        subjects = list(subject_groups(data)[0])
        splitting = splitting.model_copy(update={"test": subjects[-max(1, len(subjects) // 5) :]})
    sides: dict[str, dict[str | None, Groups]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    for entry, (start, stop) in zip(entries, data.recording_spans.tolist(), strict=True):
        repetitions = entry.repetitions or {"": 0}
        edges = [start + first for first in repetitions.values()] + [stop]
        for name, span in zip(repetitions, pairwise(edges), strict=True):
            within = splitting.per_subject
            side = _side(splitting, name if within else entry.subject, entry.split)
            unit = f"{entry.subject}/{name}" if name else entry.subject
            sides[entry.subject if within else ""][side][unit].append(span)
    folds = []
    for subject, groups in sides.items():
        train, validation = (
            [s for spans in groups[side].values() for s in spans]
            for side in ("train", "validation")
        )
        if not validation:  # the end of each training span
            train = [(start, stop) for start, stop in tidy(data, train).tolist()]
            cuts = [
                stop - int(splitting.validation_share * (stop - start)) for start, stop in train
            ]
            validation = [(cut, stop) for cut, (_, stop) in zip(cuts, train, strict=True)]
            train = [(start, cut) for cut, (start, _) in zip(cuts, train, strict=True)]
        if train and groups["test"]:
            folds.append(make_fold(data, "0", train, validation, groups["test"], subject))
    if not folds:
        raise Unsuitable("the data lacks the recordings of its training side or its test side")
    return folds
