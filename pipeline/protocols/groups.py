"""The spans of each subject and of each repetition."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.protocols.base import Fold
from pipeline.windows.data import Spans, WindowedData

Groups = dict[str, list[tuple[int, int]]]
MIN_REPETITIONS = 3  # one each to train, validate and test
TIME_BLOCKS = 5


def subject_groups(data: WindowedData) -> tuple[Groups, list[tuple[int, int]]]:
    """The spans of each subject with labels, and those of the subjects with none."""
    groups: Groups = defaultdict(list)
    for entry, (start, stop) in zip(data.manifest.recordings, data.recording_spans, strict=True):
        groups[entry.subject].append((int(start), int(stop)))
    return _set_aside_unlabelled(data, groups)


def repetition_groups(data: WindowedData, subject: str) -> tuple[Groups, list[tuple[int, int]]]:
    """The spans of each of a subject's repetitions with labels, and of those with none.

    Where too few are marked, the n-th fifth of every recording stands in for the n-th one.
    """
    marked: Groups = defaultdict(list)
    blocks: Groups = defaultdict(list)
    for entry, (start, stop) in zip(data.manifest.recordings, data.recording_spans, strict=True):
        if entry.subject != subject:
            continue
        repetitions = entry.repetitions or {"": 0}
        edges = [int(start + first) for first in repetitions.values()] + [int(stop)]
        for name, span in zip(repetitions, pairwise(edges), strict=True):
            marked[name].append(span)
        cuts = np.linspace(start, stop, TIME_BLOCKS + 1).astype(int).tolist()
        for number, span in enumerate(pairwise(cuts), 1):
            blocks[f"block {number}"].append(span)
    groups, unlabelled = _set_aside_unlabelled(data, marked)
    if len(groups) >= MIN_REPETITIONS:
        return groups, unlabelled
    return _set_aside_unlabelled(data, blocks)


def _set_aside_unlabelled(
    data: WindowedData, groups: Groups
) -> tuple[Groups, list[tuple[int, int]]]:
    labelled = {
        name: spans
        for name, spans in groups.items()
        if any(data.labels[start:stop].max(initial=UNLABELLED) >= 0 for start, stop in spans)
    }
    return labelled, [span for name in groups if name not in labelled for span in groups[name]]


def spans_of(groups: Groups, names: Iterable[str]) -> list[tuple[int, int]]:
    return [span for name in names for span in groups[name]]


def tidy(data: WindowedData, spans: Iterable[tuple[int, int]]) -> Spans:
    """Spans in order, with neighbours in one recording joined so that windows may cross."""
    boundaries = set(data.recording_spans[:, 0].tolist())
    joined: list[list[int]] = []
    for start, stop in sorted(spans):
        if joined and joined[-1][1] == start and start not in boundaries:
            joined[-1][1] = stop
        elif stop > start:
            joined.append([start, stop])
    return np.array(joined, np.int64).reshape(-1, 2)


def make_fold(
    data: WindowedData,
    name: str,
    train: Iterable[tuple[int, int]],
    validation: Iterable[tuple[int, int]],
    test: Mapping[str, list[tuple[int, int]]],
    subject: str = "",
) -> Fold:
    """A fold whose test spans stay apart by unit, so that each unit is scored on its own."""
    units = sorted((*span, unit) for unit in test for span in tidy(data, test[unit]).tolist())
    spans = np.array([unit[:2] for unit in units], np.int64).reshape(-1, 2)
    names = tuple(unit[2] for unit in units)
    return Fold(name, tidy(data, train), tidy(data, validation), spans, names, subject)
