"""One split, as the dataset's publisher or params.yaml gives it."""

from collections import defaultdict
from itertools import pairwise

from pipeline.common.errors import unknown
from pipeline.datasets.base import class_key
from pipeline.protocols.base import Fold, Misnamed, Splitting, Unsuitable
from pipeline.protocols.groups import Groups, make_fold, subject_groups, tidy
from pipeline.windows.data import WindowedData

SIDES = ("test", "validation", "train")


def _named_sides(data: WindowedData, splitting: Splitting) -> dict[str, str]:
    """The side of each subject, or repetition, that `splitting` names."""
    entries, kind = data.manifest.recordings, "repetition" if splitting.per_subject else "subject"
    held = (entry.repetitions if splitting.per_subject else [entry.subject] for entry in entries)
    known = {class_key(name): name for names in held for name in names}
    # A partial copy may lack a run that a paper names, and every table built on it says so.
    may_lack = splitting.per_subject and data.manifest.caveats
    named: dict[str, str] = {}
    for side in SIDES:
        for name in getattr(splitting, side) or ():
            if class_key(name) not in known and not may_lack:
                raise Misnamed(
                    f"`splitting.{side}`: the {side} side of fixed_split names an "
                    + unknown(kind, name, known.values())
                )
            if (other := named.setdefault(known.get(class_key(name), name), side)) != side:
                raise Misnamed(
                    f"`splitting`: the {kind} '{name}' is in both `{other}` and `{side}`. Keep one."
                )
    return named


def _unnamed_side(splitting: Splitting, published: str | None) -> str | None:
    """A side that is listed holds only what its list names."""
    side = published if published and splitting.test is None else "train"
    return side if getattr(splitting, side) is None else None


def fixed_split(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """With no test side named or published, the last fifth of the subjects is tested."""
    entries, named = data.manifest.recordings, _named_sides(data, splitting)
    if splitting.test is None and not any(entry.split for entry in entries):
        subjects = [] if splitting.per_subject else list(subject_groups(data)[0])
        free = [subject for subject in subjects if subject not in named]
        named |= dict.fromkeys(free[-max(1, len(subjects) // 5) :], "test")
    sides: dict[str, dict[str | None, Groups]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(list))
    )
    for entry, (start, stop) in zip(entries, data.recording_spans.tolist(), strict=True):
        repetitions = entry.repetitions or {"": 0}
        edges = [start + first for first in repetitions.values()] + [stop]
        for name, span in zip(repetitions, pairwise(edges), strict=True):
            within = splitting.per_subject
            side = named.get(
                name if within else entry.subject, _unnamed_side(splitting, entry.split)
            )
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
