"""A user's own split: a benchmark's lists of people, or a scikit-learn splitter."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import unknown
from pipeline.common.registry import load_own, remember
from pipeline.datasets.base import class_key
from pipeline.protocols.base import (
    Fold,
    Misnamed,
    PeopleLists,
    Splitting,
    Unsuitable,
    carve_validation,
)
from pipeline.protocols.groups import Groups, subject_groups
from pipeline.protocols.leaks import LEAKY_SPLIT, OWN_SPLIT
from pipeline.protocols.random_windows import fold_of_windows
from pipeline.protocols.unseen import fold_of_people
from pipeline.windows.data import WindowedData, Windows


def as_protocol(given: Any) -> tuple[str, dict[str, Any]]:
    """What a program passed as `protocol`, as a name and the keys of its `splitting`."""
    if isinstance(given, str):
        return given, {}
    if hasattr(given, "split") and not isinstance(given, type):
        return OWN_SPLIT, {"splitter": remember(f"{given!r}", given)}
    if not isinstance(given, Mapping | Sequence):
        problem = f"expected a name, a splitter such as GroupKFold(4), or lists, not {given!r}."
        raise SettingError("protocol", problem)
    return OWN_SPLIT, {"lists": [given] if isinstance(given, Mapping) else list(given)}


def splitter_of(splitting: Splitting) -> Any:
    """A `random_state` that is left unset follows the seed, so that its folds repeat."""
    if splitting.splitter is None:
        raise SettingError("splitter", "name one, or give `lists` of people.")
    splitter = load_own(splitting.splitter, "splitter")
    try:
        splitter = splitter(**splitting.options) if callable(splitter) else deepcopy(splitter)
    except (TypeError, ValueError) as error:
        raise SettingError("options", f"{error}.") from None
    if not hasattr(splitter, "split"):
        raise SettingError("splitter", f"{splitting.splitter} has no method split(X, y, groups).")
    if getattr(splitter, "random_state", 0) is None:
        splitter.random_state = splitting.seed
    return splitter


def _dealt(data: WindowedData, splitting: Splitting) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The starts of each fold's training and test windows. The splitter's groups are people."""
    arrays = data.signal, data.labels, data.recording_spans, data.starts
    windows = Windows(*arrays, data.windowing.length).labelled()
    starts, people = windows.starts.astype(np.int64), _people_at(data, windows.starts)
    try:
        with warnings.catch_warnings():  # that it ignores the groups. We mark it as leaky instead
            warnings.filterwarnings("ignore", "The groups parameter")
            folds = list(splitter_of(splitting).split(starts[:, None], windows.labels, people))
    except ValueError as error:
        raise Misnamed(f"{splitting.splitter} cannot split {data.manifest.name}: {error}") from None
    return ((starts[train], starts[test]) for train, test in folds)


def _people_at(data: WindowedData, starts: np.ndarray) -> np.ndarray:
    return np.array([entry.subject for entry in data.manifest.recordings])[
        data.recording_at(starts)
    ]


def _named(lists: PeopleLists, subjects: Groups) -> tuple[list[str], list[str], list[str]]:
    """Who trains, validates and is tested, as the recordings name them."""
    known = {class_key(name): name for name in subjects}
    for name in (*(lists.train or ()), *lists.validation, *lists.test):
        if class_key(name) not in known:
            raise Misnamed(f"The lists of people name an {unknown('subject', name, subjects)}")
    train, validation, test = (
        list(dict.fromkeys(known[class_key(name)] for name in side))
        for side in (lists.train or (), lists.validation, lists.test)
    )
    if not (train := train or [name for name in subjects if name not in (*validation, *test)]):
        raise Misnamed("The lists of people leave nobody to train on.")
    return train, validation, test


def resolved(data: WindowedData, splitting: Splitting) -> tuple[str, Splitting]:
    """Its protocol's name, which says whether it leaks, and its settings.

    A splitter that keeps people apart becomes lists of them, so that every method has the same
    folds whatever its window, and results can be read without the splitter.
    """
    if splitting.lists is None:
        lists = []
        for sides in _dealt(data, splitting):
            train, test = (np.unique(_people_at(data, side)).tolist() for side in sides)
            if set(train) & set(test):
                return LEAKY_SPLIT, splitting
            lists.append(PeopleLists(train=train, test=test))
        return OWN_SPLIT, splitting.model_copy(update={"lists": lists})
    named = (_named(lists, subject_groups(data)[0]) for lists in splitting.lists)
    leaks = any({*train, *validation} & set(test) for train, validation, test in named)
    return LEAKY_SPLIT if leaks else OWN_SPLIT, splitting


def own_split(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """Where no validation side is listed, it is drawn from the training side."""
    rng, folds = np.random.default_rng(splitting.seed), []
    if splitting.lists is None:
        for number, (rest, held) in enumerate(_dealt(data, splitting)):
            folds.append(fold_of_windows(data, splitting, number, rng.permutation(rest), held))
    subjects, unlabelled = subject_groups(data)
    for number, lists in enumerate(splitting.lists or ()):
        train, validation, test = _named(lists, subjects)
        if not validation:
            train, validation = carve_validation(rng.permutation(train).tolist(), splitting)
        groups = subjects, unlabelled if lists.train is None or splitting.splitter else []
        folds.append(fold_of_people(data, splitting, number, groups, (train, validation, test)))
    if not folds:
        raise Unsuitable("its splitter gave no folds")
    return folds[: splitting.max_folds]
