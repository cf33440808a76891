"""Windows dealt at random. This leaks by design, and is here to show by how much."""

import numpy as np

from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.protocols.groups import MIN_REPETITIONS, repetition_groups, subject_groups
from pipeline.windows.data import WindowedData, Windows

FOLDS_FOR_ALL = 10  # `all` would otherwise mean a fold for each window


def _units(data: WindowedData, starts: np.ndarray) -> np.ndarray:
    """Each window's subject or, if there are few, its repetition."""
    groups = subject_groups(data)[0]
    if len(groups) < MIN_REPETITIONS:
        groups = {
            f"{subject}/{name}": spans
            for subject in groups
            for name, spans in repetition_groups(data, subject)[0].items()
        }
    firsts, names = zip(*sorted((s[0], name) for name in groups for s in groups[name]), strict=True)
    return np.array(names)[(np.searchsorted(firsts, starts, side="right") - 1).clip(min=0)]


def fold_of_windows(
    data: WindowedData,
    splitting: Splitting,
    number: int,
    rest: np.ndarray,
    test: np.ndarray,
    *unlabelled: np.ndarray,
) -> Fold:
    """From the starts of windows. The first few of `rest` validate."""
    validation, train = np.split(rest, [max(1, int(splitting.validation_share * len(rest)))])
    sides = (np.concatenate([train, *unlabelled]), validation, test)
    train, validation, test = (
        np.sort(side)[:, None] + [0, data.windowing.length] for side in sides
    )
    units = tuple(_units(data, test[:, 0]).tolist())
    return Fold(str(number), train, validation, test, units, sequential=False)


def random_windows(data: WindowedData, splitting: Splitting) -> list[Fold]:
    """One person's windows, and windows that overlap, fall on both sides."""
    length = data.windowing.length
    labelled = Windows(
        data.signal, data.labels, data.recording_spans, data.starts, length
    ).labelled()
    count = FOLDS_FOR_ALL if splitting.folds == "all" else splitting.folds
    if len(labelled) < 3 * count:
        raise Unsuitable(f"the data has only {len(labelled)} labelled windows")
    order = np.random.default_rng(splitting.seed).permutation(labelled.starts).astype(np.int64)
    blocks = np.array_split(order, count)
    unlabelled = np.setdiff1d(data.starts, labelled.starts)
    folds = []
    for number in range(min(count, splitting.max_folds or count)):
        rest = np.concatenate(blocks[number + 1 :] + blocks[:number])
        folds.append(fold_of_windows(data, splitting, number, rest, blocks[number], unlabelled))
    return folds
