"""The folds inside a fold: each group of its training people validates in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Evidence
from pipeline.protocols.base import Fold
from pipeline.protocols.groups import repetition_groups, subject_groups, tidy
from pipeline.windows.data import WindowedData
from pipeline.windows.spans import Spans, lengths, outside, starts_in, union

USUAL_GROUPS, MOST_OTHER_FOLDS = 3, 4
Group = dict[str, Spans]  # by person or repetition


@dataclass(frozen=True)
class InnerFold:
    """A fit that leaves out one group and the outer fold's test, and labels both.

    Where the group is another outer fold's test, that fold has the very same inner fold, with the
    roles reversed. One cell then serves both.
    """

    fold: Fold
    validates: np.ndarray  # whether each of its test spans is the group's

    @property
    def validation(self) -> Fold:
        units = tuple(np.array(self.fold.test_units)[self.validates].tolist())
        return replace(self.fold, test=self.fold.test[self.validates], test_units=units)

    def sides(self, evidence: Sequence[Evidence]) -> tuple[list[Evidence], list[Evidence]]:
        """Its cell's evidence, as that on the group and that on the outer fold's test."""
        return list(compress(evidence, self.validates)), list(compress(evidence, ~self.validates))


def whole_side(data: WindowedData, fold: Fold) -> Spans:
    spans = np.concatenate([fold.train, fold.validation])
    return tidy(data, union(spans).tolist()) if fold.sequential else np.unique(spans, axis=0)


def _inside(side: Spans, unit: Spans, cut: bool) -> Spans:
    """Lone windows are not cut, and belong to the unit in which they start."""
    return outside(side, outside(side, unit)) if cut else side[starts_in(side, unit)]


def _units(data: WindowedData, side: Spans, cut: bool) -> Group:
    """Those on this side that have labels: people or, if there is only one, repetitions."""

    def present(groups: dict[str, list[tuple[int, int]]]) -> Group:
        found = {name: _inside(side, tidy(data, spans), cut) for name, spans in groups.items()}
        return {
            name: spans
            for name, spans in found.items()
            if any(data.labels[start:stop].max() > UNLABELLED for start, stop in spans)
        }

    if len(people := present(subject_groups(data)[0])) != 1:
        return people
    (person,) = people
    repetitions = present(repetition_groups(data, person)[0])
    return {f"{person}/{name}": spans for name, spans in repetitions.items()}


def dealt_groups(data: WindowedData, fold: Fold, count: int | None, seed: int) -> list[Group]:
    units = _units(data, whole_side(data, fold), fold.sequential)
    if len(units) < 2:
        raise HarError(
            f"fold {fold.name} has too little to tune on: a search needs labels from two people "
            "or repetitions on the training side."
        )
    order = np.random.default_rng(seed).permutation(list(units))
    blocks = np.array_split(order, min(count or USUAL_GROUPS, len(units)))
    return [{str(name): units[name] for name in block} for block in blocks]


def other_folds(folds: Sequence[Fold], place: int) -> list[Group]:
    """Their tested people, if there are few enough of them to serve as this fold's groups."""
    if not 2 <= len(folds) - 1 <= MOST_OTHER_FOLDS:
        return []
    # Exclusive or is symmetric, so two folds reach their shared fit at about the same stage.
    others = sorted(set(range(len(folds))) - {place}, key=lambda other: other ^ place)
    return [
        {unit: fold.test[np.array(fold.test_units) == unit] for unit in fold.test_units}
        for fold in (folds[other] for other in others)
    ]


def _lone_windows(spans: Spans, length: int) -> Spans:
    starts = [np.arange(a, b - length + 1, max(1, length // 2)) for a, b in spans]
    return np.concatenate(starts)[:, None] + [0, length]


def inner_fold(data: WindowedData, outer: Fold, group: Group, number: int) -> InnerFold:
    side, held = whole_side(data, outer), union(np.concatenate(list(group.values())))
    if outer.sequential:
        train = outside(side, held)
    else:
        last_samples = side[:, 1:] - 1
        train = side[~starts_in(side, held) & ~starts_in(last_samples, held)]
        length = int(lengths(outer.test)[0])
        group = {unit: _lone_windows(spans, length) for unit, spans in group.items()}
    validating = np.concatenate(list(group.values()))
    spans = np.concatenate([validating, outer.test])
    units = [unit for unit, parts in group.items() for _ in parts] + list(outer.test_units)
    order = np.argsort(spans[:, 0], kind="stable")
    fold = replace(
        outer,
        name=f"{outer.name}.{number}",
        train=train,
        validation=train,  # those who validate must not choose a checkpoint too
        test=spans[order],
        test_units=tuple(units[span] for span in order),
        wearers=outer.wearers and dict.fromkeys(group, spans[:0]) | dict(outer.wearers),
    )
    return InnerFold(fold, order < len(validating))
