"""A search: the trials of one method on one fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from pipeline.common.code_digest import code_digest
from pipeline.common.files import digest
from pipeline.decoders.catalog import decoder_identity
from pipeline.experiments.cell import Cell
from pipeline.experiments.fits import Fit
from pipeline.experiments.keys import lineage
from pipeline.experiments.tuning.inner import dealt_groups, inner_fold, other_folds, whole_side
from pipeline.experiments.tuning.judging import Judge
from pipeline.experiments.tuning.settings import USUAL_CONCURRENCY, USUAL_TRIALS
from pipeline.experiments.tuning.space import Params
from pipeline.experiments.tuning.trials import SearchResult, Trial
from pipeline.experiments.tuning.tuned import Tuning
from pipeline.metrics.own import metric_identities
from pipeline.models.base.encoder import FrozenPass
from pipeline.protocols.base import Fold, LabelBudget
from pipeline.training.method import Method
from pipeline.windows.data import WindowedData

# Changing anything else, such as the number of trials, extends the search that is stored.
DEFINES_A_SEARCH = {"metric", "second_objective", "pruning", "grace_checks", "reduction"}
FEW_WINDOWS = 64
CODE = ("pipeline.experiments.tuning.tuned:Tuning", "pipeline.experiments.tuning.judging:Judge")


cached_digest = cache(code_digest)  # as a module is, once imported


def with_last_weights(method: Method) -> Method:
    """For a fit that has nobody left to choose a checkpoint on, and so hardly validates."""
    changes = {"keep": "last", "validation_windows": FEW_WINDOWS}
    return replace(method, training=method.training.model_copy(update=changes))


@dataclass(frozen=True, eq=False)
class Search:
    name: str  # of its default
    protocol: str
    tuning: Tuning
    outer: Cell  # the default's, on the whole of the training side that its condition leaves
    judge: Judge
    data: WindowedData
    ended: dict[int, Trial] = field(default_factory=dict)  # by number

    def cells(self, params: Params) -> list[Cell]:
        """A trial's, one for each group."""
        method = with_last_weights(self.tuning.in_trials.method(params))
        trial = replace(self.outer, method=method, shares_fit=False, coarse=True)
        return [replace(trial, fold=inner.fold) for inner in self.judge.inner]

    def refit(self, params: Params) -> Cell:
        return replace(self.outer, method=with_last_weights(self.tuning.method(params)))

    @cached_property
    def portfolio(self) -> list[Params]:
        return self.tuning.portfolio(self.data.manifest.name)

    @cached_property
    def key(self) -> str:
        """The corners of the space bring in all the code and files that a trial could use."""
        tuning = self.tuning
        return digest(
            [
                [cell.key(self.data) for cell in self.cells({})],
                [np.flatnonzero(inner.validates).tolist() for inner in self.judge.inner],
                [[method.settings(), list(lineage(method))] for method in tuning.corners],
                [
                    [name, dimension.model_dump_json()]
                    for name, dimension in tuning.space.dimensions.items()
                ],
                [*map(decoder_identity, tuning.decoders.values()), *metric_identities(tuning.own)],
                tuning.settings.model_dump(include=DEFINES_A_SEARCH),
                self.portfolio,
                cached_digest(*CODE),
            ]
        )

    @property
    def is_tested(self) -> bool:
        """Whether it has a test side, which the search on everyone lacks."""
        return len(self.outer.fold.test) > 0

    @property
    def place(self) -> tuple[str, str, str, str, int]:
        fold = self.outer.fold
        return self.name, self.protocol, fold.subject, fold.name, self.outer.seed

    @property
    def outline(self) -> SearchResult:
        """Its result, before any trial."""
        fold = self.outer.fold
        place = {"protocol": self.protocol, "subject": fold.subject, "fold": fold.name}
        return SearchResult(method=self.name, seed=self.outer.seed, key=self.key, **place)

    def resume(self, stored: Mapping[int, Trial]) -> None:
        """Take the stored trials that lie within its budget and its space."""
        wanted, space = range(self.tuning.settings.most_trials), self.tuning.space
        self.ended.update(
            {n: t for n, t in stored.items() if n in wanted and space.holds(t.params)}
        )

    def allowed(self) -> tuple[int, bool]:
        """How many trials its budget allows so far, and whether that number is final.

        Under `core_seconds`, trial n starts if n + 1 trials fit in the budget, at the mean cost of
        those up to n - concurrency. So the number does not depend on which trials finish first.
        """
        settings = self.tuning.settings
        most = settings.most_trials if self.tuning.space.dimensions else 1
        if not settings.core_seconds:
            return most, True
        delay, known = settings.concurrency or USUAL_CONCURRENCY, 0
        spent, all_failed = 0.0, True
        for number in range(1, most):
            if known <= max(0, number - delay):
                if (trial := self.ended.get(known)) is None:
                    return number, False
                spent, known = spent + trial.core_seconds, known + 1
                all_failed &= trial.state == "failed"
            hopeless = all_failed and known == USUAL_TRIALS  # failures would never use the budget
            if hopeless or spent / known * (number + 1) > settings.core_seconds:
                return number, True
        return most, True

    @property
    def is_over(self) -> bool:
        count, final = self.allowed()
        return final and all(number in self.ended for number in range(count))

    @property
    def trials(self) -> list[Trial]:
        count, _ = self.allowed()
        return [self.ended[number] for number in sorted(self.ended) if number < count]

    def common_parents(self) -> list[Fit]:
        """The parents that no dimension affects. They are fitted once, before any trial.

        So is a frozen encoder's pass on the default's windows, even if only some trials freeze it.
        """
        corners = [lineage(method) for method in self.tuning.in_trials.corners]
        window = self.tuning.default_method.window
        alike = (replace(self.outer, method=m) for m in self.tuning.corners if m.window == window)
        parents = (parent for cell in alike for parent in cell.fit.ancestors())
        return [parent for parent in parents if isinstance(parent.method.model, FrozenPass)] + [
            parent
            for cell in self.cells({})
            for parent in cell.fit.ancestors()
            if all(list(lineage(parent.method))[-1] in corner for corner in corners)
        ]


def plan_search(
    name: str,
    protocol: str,
    tuning: Tuning,
    default: Cell,
    data: WindowedData,
    siblings: Sequence[Fold] = (),
) -> Search:
    """`siblings` are the outer folds, if each tests people on whom all the others train."""
    fold, condition, settings = default.fold, default.method.condition, tuning.settings
    if not fold.sequential:
        tuning = tuning.for_lone_windows()
    allowed = default.fit.allowed(data)
    if condition.labels:
        budget = LabelBudget(fold.train, fold.validation, default.method.window)
        fold = replace(fold, budget=budget)
    side = whole_side(data, replace(fold, train=allowed.train, validation=allowed.validation))
    fold, groups = replace(fold, train=side, validation=side), []
    if siblings and not (settings.groups or condition.labels or condition.people):
        groups = other_folds(siblings, [sibling.name for sibling in siblings].index(fold.name))
    groups = groups or dealt_groups(allowed.data, fold, settings.groups, default.seed)
    inner = tuple(inner_fold(data, fold, group, number) for number, group in enumerate(groups))
    null = data.manifest.description.null_index
    judge = Judge(inner, tuning.decoders, settings.metric, null, tuning.own)
    return Search(name, protocol, tuning, replace(default, fold=fold, validated=False), judge, data)
