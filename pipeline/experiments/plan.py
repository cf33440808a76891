"""The cells and searches that a study expands to on a dataset."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product

from pipeline.common.config import under
from pipeline.common.files import digest
from pipeline.decoders.base import Decoder
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.cell import Cell
from pipeline.experiments.folds import for_everyone, split
from pipeline.experiments.study import Study, StudyMethod
from pipeline.experiments.tuning.search import Search, plan_search
from pipeline.protocols.base import Fold, Misnamed, Splitting, Unsuitable
from pipeline.protocols.catalog import NEW_WEARER
from pipeline.protocols.leaks import LEAKY_SPLIT, OWN_SPLIT, least_leaky
from pipeline.protocols.own import resolved
from pipeline.training.fitted_on import namesakes, refuse_if_seen
from pipeline.training.warm_start import started_from
from pipeline.windows.data import WindowedData
from pipeline.windows.losses import refuse_losses
from pipeline.windows.windowing import Windowing

FALLBACK_PROTOCOL = "unseen_repetition"
TAKE_TURNS = ("unseen_subject", "unseen_repetition", "unseen_dataset")


@dataclass(frozen=True)
class PlannedCell:
    method: str
    protocol: str
    cell: Cell
    key: str
    keep_model: bool = True
    decoder: Decoder | None = None  # the one that its search chose
    members: tuple["PlannedCell", ...] = ()  # if it is an ensemble, whose `cell` is never fitted

    @property
    def title(self) -> str:
        fold = self.cell.fold
        subject = f", subject {fold.subject}" if fold.subject else ""
        return f"{self.method} ({self.protocol}{subject}, fold {fold.name}, seed {self.cell.seed})"


@dataclass(frozen=True)
class PlannedSearch:
    """It stands for a cell whose settings are not known until its search has run."""

    method: str
    search: Search
    ensemble: bool
    keep_model: bool = True

    @property
    def protocol(self) -> str:
        return self.search.protocol

    @property
    def cell(self) -> Cell:
        return self.search.outer

    @property
    def key(self) -> str:
        budget = self.search.tuning.settings.model_dump(exclude={"space"})
        return digest([self.search.key, budget, self.ensemble])


Entry = PlannedCell | PlannedSearch


@dataclass
class Plan:
    entries: list[Entry] = field(default_factory=list)
    protocols: dict[str, Splitting] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def cells(self) -> list[PlannedCell]:
        return [entry for entry in self.entries if isinstance(entry, PlannedCell)]

    @property
    def searches(self) -> list[Search]:
        """Each once, though a tuned method and its ensemble both have it."""
        return list(dict.fromkeys(e.search for e in self.entries if isinstance(e, PlannedSearch)))


def suitable_protocols(data: WindowedData, wanted: dict[str, Splitting]) -> Plan:
    """Those that the data allows. One person's data is split by repetition instead of subject."""
    plan, waiting = Plan(), dict(wanted)
    while waiting:
        protocol = next(iter(waiting))
        splitting = waiting.pop(protocol)
        if protocol in (OWN_SPLIT, LEAKY_SPLIT):
            protocol, splitting = resolved(data, splitting)
        try:
            split(data, protocol, splitting)
            plan.protocols[protocol] = splitting
        except Misnamed:
            raise
        except Unsuitable as reason:
            plan.notes.append(f"{protocol} was not run: {reason}.")
            if protocol == "unseen_subject" and FALLBACK_PROTOCOL not in wanted:
                waiting = {FALLBACK_PROTOCOL: splitting, **waiting}
    return plan


def _starts_from_this_data(method: StudyMethod, data: WindowedData) -> bool:
    return any(data.manifest.description in started_from(each) for each in method.corners)


def _with_kept_models(study: Study, cells: list[Entry]) -> list[Entry]:
    """Under `first`, a method outside a grid keeps the first model of its least leaky protocol."""
    if study.keep_models != "first":
        return [replace(planned, keep_model=study.keep_models == "all") for planned in cells]
    order = least_leaky(planned.protocol for planned in cells)
    first: dict[str, Entry] = {}
    for planned in sorted(cells, key=lambda planned: order.index(planned.protocol)):
        first.setdefault(planned.method, planned)
    return [
        replace(p, keep_model=p is first[p.method] and not study.methods[p.method].in_grid)
        for p in cells
    ]


def _siblings(data: WindowedData, protocol: str, splitting: Splitting, fold: Fold) -> list[Fold]:
    """The folds that take turns with this one to test, whether or not the study runs them."""
    if protocol not in TAKE_TURNS or not fold.sequential:
        return []
    folds = split(data, protocol, splitting.model_copy(update={"max_folds": None}))
    return [other for other in folds if other.subject == fold.subject]


def plan_study(study: Study, data: WindowedData) -> Plan:
    plan = suitable_protocols(data, study.protocols)
    searches: dict[tuple[str, str, int, int], Search] = {}
    lacks = {name: method.candidates[0].lack() for name, method in study.methods.items()}
    plan.notes += [f"{name} was not run: {lack}" for name, lack in lacks.items() if lack]
    conditions = (method.candidates[0].condition for method in study.methods.values())
    retested = NEW_WEARER in plan.protocols or any(each != each.in_training for each in conditions)
    for protocol, splitting in plan.protocols.items():
        folds: dict[tuple[Windowing, int], list[Fold]] = {}
        for name, method in study.methods.items():
            # A method that is left with none of its own protocols takes the first that there is.
            asked = [p for p in method.protocols if p in plan.protocols] or list(plan.protocols)[:1]
            if protocol not in asked and protocol in study.protocols:
                continue
            if lacks[name] or (method.adapted and protocol != NEW_WEARER):
                continue
            window, seeds = method.candidates[0].window, method.seeds or study.seeds
            if any(study.decoders[decoder].level == "window" for decoder in method.decoders):
                # Other decoders are scored on every sample, even of a recording that is too short.
                with under("methods", name, "window"):
                    refuse_losses(data.losses(window.length), window.length)
            draws = {seed: seed if protocol == NEW_WEARER else 0 for seed in seeds}
            for draw in {draw for draw in draws.values() if (window, draw) not in folds}:
                dealt = for_everyone(protocol, splitting)
                folds[window, draw] = split(data.rewindowed(window), protocol, dealt, draw)
            count = len(folds[window, draws[seeds[0]]])
            if protocol == "unseen_subject" and not method.tests_everyone:
                count = min(count, splitting.max_folds or count)
            choices = (isinstance(study.decoders[d], Chosen) for d in method.decoders)
            validated = study.validated or any(choices)
            for number, seed in product(range(count), seeds):
                fold = folds[window, draws[seed]][number]
                ways = validated and fold.sequential, method.adapted, retested
                cell = Cell(method.candidates[0], fold, seed, *ways)
                if method.searched is None:
                    plan.entries.append(PlannedCell(name, protocol, cell, cell.key(data)))
                    continue
                default, tuning, ensemble = method.searched
                if (place := (default, protocol, number, seed)) not in searches:
                    others = _siblings(data.rewindowed(window), protocol, splitting, fold)
                    searches[place] = plan_search(default, protocol, tuning, cell, data, others)
                plan.entries.append(PlannedSearch(name, searches[place], ensemble))
    for name, method in study.methods.items():
        tested = [planned.cell.fold.test for planned in plan.entries if planned.method == name]
        for corner in method.corners:
            refuse_if_seen(name, corner, data, tested)
        plan.notes += namesakes(name, method.candidates[0], data)
    plan.entries = _with_kept_models(study, plan.entries)
    warm = (name for name, method in study.methods.items() if _starts_from_this_data(method, data))
    plan.notes += [
        f"{name} starts from a model that was fitted on {data.manifest.description.title}. If that "
        "saw the people who are tested here, their scores are too high."
        for name in warm
    ]
    return plan


def stored_keys(cells: Iterable[PlannedCell], data: WindowedData) -> set[str]:
    """Those of the cells, and of the fits that they take from the store."""
    return {key for p in cells for key in (p.key, *(f.key(data) for f in p.cell.stored_fits()))}
