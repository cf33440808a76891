"""Train on some of the datasets in a combination, and test on another."""

import numpy as np

from pipeline.common.errors import unknown
from pipeline.datasets.base import part_of_subject
from pipeline.protocols.base import Fold, Splitting, Unsuitable, carve_validation
from pipeline.protocols.groups import make_fold, spans_of, subject_groups
from pipeline.windows.data import WindowedData


def unseen_dataset(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """Each in turn, or those that `test` names. Not even its unlabelled signal is trained on."""
    parts = data.manifest.description.parts
    if len(parts) < 2:
        raise Unsuitable("it needs two datasets, joined by `combine`")
    for name in set(splitting.test or ()) - set(parts):
        raise Unsuitable(f"`test` has an {unknown('dataset', name, parts).rstrip('.')}")
    subjects, unlabelled = subject_groups(data)
    entries, folds = data.manifest.recordings, []
    for part in (splitting.test or parts)[: splitting.max_folds]:
        tested = {name: own for name, own in subjects.items() if part_of_subject(name) == part}
        others = [name for name in subjects if name not in tested]
        if not tested or len(others) < 2:
            raise Unsuitable(f"it needs labelled subjects: one in {part}, and two outside it")
        order = np.random.default_rng(splitting.seed).permutation(others).tolist()
        train, validation = (spans_of(subjects, own) for own in carve_validation(order, splitting))
        for span in unlabelled:
            if part_of_subject(entries[int(data.recording_at(np.array(span[0])))].subject) != part:
                train.append(span)
        folds.append(make_fold(data, part, train, validation, tested))
    return folds
