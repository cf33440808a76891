"""Protocols that hold out whole subjects, repetitions or datasets."""

import numpy as np

from pipeline.common.errors import unknown
from pipeline.datasets.base import part_of_subject
from pipeline.protocols.base import Fold, Splitting, Unsuitable, carve_validation, rotate
from pipeline.protocols.groups import (
    MIN_REPETITIONS,
    Groups,
    make_fold,
    repetition_groups,
    spans_of,
    subject_groups,
)
from pipeline.windows.data import WindowedData


def fold_of_people(
    data: WindowedData,
    splitting: Splitting,
    number: int,
    groups: tuple[Groups, list[tuple[int, int]]],
    sides: tuple[list[str], list[str], list[str]],
) -> Fold:
    """`groups` are as `subject_groups` gives them. `sides` train, validate and are tested."""
    (subjects, unlabelled), (train, validation, test) = groups, sides
    if validation:
        training, validating = spans_of(subjects, train), spans_of(subjects, validation)
    else:  # one training subject is left, so some of their repetitions validate
        repetitions, spare = repetition_groups(data, train[0])
        train, validation = carve_validation(list(repetitions), splitting)
        training = spans_of(repetitions, train) + spare
        validating = spans_of(repetitions, validation)
    tested = {subject: subjects[subject] for subject in test}
    return make_fold(data, str(number), training + unlabelled, validating, tested)


def unseen_subject(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """Test on people who gave no training data. Validate on yet others."""
    subjects = list((groups := subject_groups(data))[0])
    if len(subjects) < 2:
        raise Unsuitable(f"it needs two subjects with labels, and the data has {len(subjects)}")
    each = enumerate(rotate(subjects, splitting))
    return [fold_of_people(data, splitting, number, groups, sides) for number, sides in each]


def unseen_repetition(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """A model for each subject, tested on repetitions that it never saw."""
    folds = []
    for subject in list(subject_groups(data)[0])[: splitting.max_subjects]:
        repetitions, unlabelled = repetition_groups(data, subject)
        if len(repetitions) < MIN_REPETITIONS:
            raise Unsuitable(f"subject {subject} has labels in too short a stretch of time")
        enough = splitting
        if splitting.folds == 2 and len(repetitions) == MIN_REPETITIONS:
            enough = splitting.model_copy(update={"folds": "all"})
        for number, (train, validation, test) in enumerate(rotate(list(repetitions), enough)):
            training = spans_of(repetitions, train) + unlabelled
            tested = {f"{subject}/{name}": repetitions[name] for name in test}
            validating = spans_of(repetitions, validation)
            folds.append(make_fold(data, str(number), training, validating, tested, subject))
    return folds


def unseen_dataset(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """Test on each dataset of a combination in turn, or on those that `test` names.

    Not even the tested dataset's unlabelled signal is trained on.
    """
    parts = data.manifest.description.parts
    if len(parts) < 2:
        raise Unsuitable("it needs two datasets, joined by `combine`")
    if absent := [name for name in splitting.test or () if name not in parts]:
        raise Unsuitable(f"`test` has an {unknown('dataset', absent[0], parts).rstrip('.')}")
    subjects, unlabelled = subject_groups(data)
    entries, folds = data.manifest.recordings, []
    for part in (splitting.test or parts)[: splitting.max_folds]:
        tested = {name: spans for name, spans in subjects.items() if part_of_subject(name) == part}
        others = [name for name in subjects if name not in tested]
        if not tested or len(others) < 2:
            raise Unsuitable(f"it needs labelled subjects: one in {part}, and two outside it")
        order = np.random.default_rng(splitting.seed).permutation(others).tolist()
        train, validation = (
            spans_of(subjects, side) for side in carve_validation(order, splitting)
        )
        for span in unlabelled:
            if part_of_subject(entries[int(data.recording_at(np.array(span[0])))].subject) != part:
                train.append(span)
        folds.append(make_fold(data, part, train, validation, tested))
    return folds
