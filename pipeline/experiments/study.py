"""A checked study, and the cells that it expands to on a dataset."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

from pipeline.common.attachments import FileReader
from pipeline.common.config import SettingError, merged, parse, under
from pipeline.common.errors import unknown
from pipeline.common.files import digest
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import Description
from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import (
    DECODERS,
    decoder_from,
    decoder_name,
    decoder_settings,
    parse_decoder,
)
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.cell import Cell
from pipeline.experiments.definition import (
    ADAPTED,
    ENSEMBLE,
    SEARCHED,
    TUNED,
    KeepModels,
    Seeds,
    Settings,
    StudySettings,
    candidates,
    written_out,
)
from pipeline.experiments.folds import for_everyone, split
from pipeline.experiments.tuning.search import Search, plan_search
from pipeline.experiments.tuning.tuned import Tuning, choosing, parse_tuning
from pipeline.metrics.own import OwnMetric, parse_metrics
from pipeline.protocols.base import Fold, Misnamed, Splitting, Unsuitable
from pipeline.protocols.catalog import NEW_WEARER, PROTOCOLS
from pipeline.protocols.leaks import LEAKY_SPLIT, OWN_SPLIT, least_leaky
from pipeline.protocols.own import resolved, splitter_of
from pipeline.training.fitted_on import namesakes, refuse_if_seen
from pipeline.training.method import Method
from pipeline.training.parsing import ReadFile, parse_method
from pipeline.training.warm_start import started_from
from pipeline.windows.data import WindowedData
from pipeline.windows.losses import refuse_losses
from pipeline.windows.windowing import Windowing

FALLBACK_PROTOCOL = "unseen_repetition"
TAKE_TURNS = ("unseen_subject", "unseen_repetition", "unseen_dataset")


class Searched(NamedTuple):
    """How each fold chooses a method's settings."""

    name: str  # of the search: the method's default or, under `choose`, the method itself
    tuning: Tuning
    ensemble: bool = False


@dataclass(frozen=True)
class StudyMethod:
    candidates: tuple[Method, ...]  # its settings, its default's, or each entry of `choose`
    protocols: tuple[str, ...]
    decoders: tuple[str, ...]
    seeds: tuple[int, ...] = ()  # left out, the study's
    in_grid: bool = False
    adapted: bool = False
    searched: Searched | None = None
    tests_everyone: bool = False

    @property
    def corners(self) -> Sequence[Method]:
        """They hold all the code and files that it could use."""
        return self.searched.tuning.corners if self.searched else self.candidates


@dataclass(frozen=True)
class Study:
    name: str
    methods: dict[str, StudyMethod]
    protocols: dict[str, Splitting]
    decoders: dict[str, Decoder]
    seeds: tuple[int, ...]
    keep_models: KeepModels = "all"
    validated: bool = False  # every cell is, and not only those whose decoder is `chosen`
    metrics: dict[str, OwnMetric] = field(default_factory=dict)

    @property
    def corners(self) -> list[Method]:
        return [corner for method in self.methods.values() for corner in method.corners]

    @property
    def searches(self) -> bool:
        return any(method.searched for method in self.methods.values())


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


def _subset(
    settings: Settings, key: str, usual: Iterable[str], others: Iterable[str] = ()
) -> tuple[str, ...]:
    names, available = settings.get(key) or list(usual), list(dict.fromkeys([*usual, *others]))
    if not isinstance(names, list):
        raise SettingError(key, f"expected a list of the study's {key}, not {names!r}.")
    for name in names:
        if name not in available:
            raise SettingError(key, unknown(key.removesuffix("s"), name, available))
    return tuple(names)


def _decoders_of(
    study: StudySettings, settings: Settings, known: dict[str, Decoder], tunes: bool
) -> tuple[str, ...]:
    """The names of a method's decoders, the leading one first. New ones are added to `known`."""
    names = _subset(settings, "decoders", study.decoders, DECODERS.paths)
    known |= {name: decoder_from(name) for name in names if name not in known}
    if "decoder" in settings:
        with under("decoder"):
            leading = decoder_from(settings["decoder"])
        name = (
            decoder_name(leading) if known.get(decoder_name(leading), leading) == leading else "own"
        )
        known[name], names = leading, (name, *names)
    if tunes and known[names[0]].level == "window":
        # Tuned methods are scored on every sample, and so must be those that they are set against.
        known.setdefault("nearest", decoder_from("nearest"))
        names = ("nearest", *names)
    return tuple(dict.fromkeys(names))


def parse_study(
    name: str,
    study: StudySettings,
    base: Settings,
    description: Description,
    read: ReadFile | None = None,
) -> Study:
    """`base` lies under every method's settings; it holds at least the study's window."""
    with under("splitting"):
        parse(Splitting, study.splitting)
    with under("conditions"):
        for key, values in study.conditions.items():
            for value in values:
                parse(Condition, {key: value}).check(description, window=None)
    protocols, decoders, methods, read = {}, {}, {}, read or FileReader()
    tunings: dict[str, Tuning] = {}  # by the name of their default
    for protocol, settings in study.protocols.items():
        PROTOCOLS.path(protocol, "protocols")
        with under("protocols", protocol):
            protocols[protocol] = parse(Splitting, merged(study.splitting, settings or {}))
            if protocol in (OWN_SPLIT, LEAKY_SPLIT) and not protocols[protocol].lists:
                splitter_of(protocols[protocol])
    for decoder, settings in study.decoders.items():
        with under("decoders", decoder):
            decoders[decoder] = parse_decoder({"decoder": decoder, **(settings or {})})
    written, metrics = list(written_out(study)), parse_metrics(study.metrics)
    tunes = any(SEARCHED in settings for _, _, settings in written)
    for key, method, settings in written:
        with under("methods", key):
            alternatives = [merged(base, entry) for entry in candidates(settings)]
            parsed = tuple(parse_method(entry, description, read) for entry in alternatives)
            names, searched = _decoders_of(study, settings, decoders, tunes), None
            if SEARCHED in settings:
                ending, default = settings[SEARCHED]
                arguments = alternatives[0], decoders[names[0]], description, read
                if (tuning := tunings.get(default)) is None:
                    tuning = tunings[default] = parse_tuning(settings["tune"], *arguments, metrics)
                names, searched = (TUNED,), Searched(default, tuning, ending == ENSEMBLE)
            elif alternatives[1:]:
                tuning = choosing(alternatives, decoders[names[0]], description, read)
                searched = Searched(method, tuning)
            methods[method] = StudyMethod(
                parsed,
                _subset(settings, "protocols", protocols),
                names,
                tuple(dict.fromkeys(parse(Seeds, {"seeds": settings.get("seeds")}).seeds or ())),
                in_grid=method not in (key, f"{key}_{TUNED}"),
                adapted=ADAPTED in settings,
                searched=searched,
                tests_everyone=method in study.test_everyone,
            )
    if options := {k: decoder_settings(v) for t in tunings.values() for k, v in t.decoders.items()}:
        decoders[TUNED] = Chosen(among=dict(options), margin=0)
    seeds = tuple(dict.fromkeys(study.seeds))
    return Study(name, methods, protocols, decoders, seeds, metrics=metrics)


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
