"""A checked study, and the cells that it expands to on a dataset."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import product

from pipeline.common.attachments import FileReader
from pipeline.common.config import SettingError, merged, parse, under
from pipeline.common.errors import unknown
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import Description
from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import DECODERS, parse_decoder
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.cell import Cell
from pipeline.experiments.definition import (
    ADAPTED,
    KeepModels,
    Seeds,
    Settings,
    StudySettings,
    candidates,
    written_out,
)
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.protocols.base import Fold, Misnamed, Splitting, Unsuitable
from pipeline.protocols.catalog import NEW_WEARER, PROTOCOLS
from pipeline.protocols.leaks import least_leaky
from pipeline.protocols.lone_windows import as_lone_windows
from pipeline.protocols.new_wearer import with_wearers
from pipeline.training.fitted_on import refuse_if_seen
from pipeline.training.method import Method
from pipeline.training.parsing import ReadFile, parse_method
from pipeline.training.warm_start import started_from
from pipeline.windows.data import WindowedData
from pipeline.windows.losses import refuse_losses
from pipeline.windows.windowing import Windowing

FALLBACK_PROTOCOL = "unseen_repetition"


@dataclass(frozen=True)
class StudyMethod:
    candidates: tuple[Method, ...]
    protocols: tuple[str, ...]
    decoders: tuple[str, ...]
    seeds: tuple[int, ...] = ()  # left out, the study's
    in_grid: bool = False
    adapted: bool = False


@dataclass(frozen=True)
class Study:
    name: str
    methods: dict[str, StudyMethod]
    protocols: dict[str, Splitting]
    decoders: dict[str, Decoder]
    seeds: tuple[int, ...]
    keep_models: KeepModels = "all"
    validated: bool = False  # every cell is, and not only those whose decoder is `chosen`


@dataclass(frozen=True)
class PlannedCell:
    method: str
    protocol: str
    cell: Cell
    key: str
    keep_model: bool = True


@dataclass
class Plan:
    cells: list[PlannedCell] = field(default_factory=list)
    protocols: dict[str, Splitting] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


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
    for protocol, settings in study.protocols.items():
        PROTOCOLS.path(protocol, "protocols")
        with under("protocols", protocol):
            protocols[protocol] = parse(Splitting, merged(study.splitting, settings or {}))
    for decoder, settings in study.decoders.items():
        with under("decoders", decoder):
            decoders[decoder] = parse_decoder({"decoder": decoder, **(settings or {})})
    for key, method, settings in written_out(study):
        with under("methods", key):
            methods[method] = StudyMethod(
                tuple(
                    parse_method(merged(base, c), description, read) for c in candidates(settings)
                ),
                _subset(settings, "protocols", protocols),
                _subset(settings, "decoders", study.decoders, DECODERS.paths),
                tuple(dict.fromkeys(parse(Seeds, {"seeds": settings.get("seeds")}).seeds or ())),
                in_grid=method != key,
                adapted=ADAPTED in settings,
            )
        for decoder in (each for each in methods[method].decoders if each not in decoders):
            decoders[decoder] = parse_decoder({"decoder": decoder})
    return Study(name, methods, protocols, decoders, tuple(dict.fromkeys(study.seeds)))


def split(data: WindowedData, protocol: str, splitting: Splitting, seed: int = 0) -> list[Fold]:
    """`seed` draws what a new wearer labels. `splitting.seed` deals people into folds."""
    if not len(data.starts):
        raise Unsuitable(f"no recording holds a window of {data.windowing.length} samples")
    folds = PROTOCOLS.load(protocol)(data, splitting)
    if splitting.lone:
        folds = [as_lone_windows(data, f, splitting) if f.sequential else f for f in folds]
    if protocol == NEW_WEARER:
        folds = [with_wearers(data, fold, splitting, seed) for fold in folds]
    return folds


def fold_of(result: StudyResult, cell: CellResult, data: WindowedData) -> Fold | None:
    """The spans of a stored cell, dealt out again from what its result recorded."""
    windowing = Windowing(**cell.facts.settings["window"])
    splitting = parse(Splitting, result.protocols[cell.protocol])
    folds = split(data.rewindowed(windowing), cell.protocol, splitting, cell.seed)
    return next((f for f in folds if (f.subject, f.name) == (cell.subject, cell.fold)), None)


def suitable_protocols(data: WindowedData, wanted: dict[str, Splitting]) -> Plan:
    """Those that the data allows. One person's data is split by repetition instead of subject."""
    plan, waiting = Plan(), dict(wanted)
    while waiting:
        protocol = next(iter(waiting))
        splitting = waiting.pop(protocol)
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
    return any(data.manifest.description in started_from(each) for each in method.candidates)


def _with_kept_models(study: Study, cells: list[PlannedCell]) -> list[PlannedCell]:
    """Under `first`, a method outside a grid keeps the first model of its least leaky protocol."""
    if study.keep_models != "first":
        return [replace(planned, keep_model=study.keep_models == "all") for planned in cells]
    order = least_leaky(planned.protocol for planned in cells)
    first: dict[str, PlannedCell] = {}
    for planned in sorted(cells, key=lambda planned: order.index(planned.protocol)):
        first.setdefault(planned.method, planned)
    return [
        replace(p, keep_model=p is first[p.method] and not study.methods[p.method].in_grid)
        for p in cells
    ]


def plan_study(study: Study, data: WindowedData) -> Plan:
    plan = suitable_protocols(data, study.protocols)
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
                folds[window, draw] = split(data.rewindowed(window), protocol, splitting, draw)
            choices = (isinstance(study.decoders[d], Chosen) for d in method.decoders)
            validated = study.validated or any(choices)
            for number, seed in product(range(len(folds[window, draws[seeds[0]]])), seeds):
                fold = folds[window, draws[seed]][number]
                ways = validated and fold.sequential, method.adapted, retested
                cell = Cell(method.candidates, fold, seed, *ways)
                plan.cells.append(PlannedCell(name, protocol, cell, cell.key(data)))
    for name, method in study.methods.items():
        tested = [planned.cell.fold.test for planned in plan.cells if planned.method == name]
        for candidate in method.candidates:
            refuse_if_seen(name, candidate, data, tested)
    plan.cells = _with_kept_models(study, plan.cells)
    warm = (name for name, each in study.methods.items() if _starts_from_this_data(each, data))
    plan.notes += [
        f"{name} starts from a model that was fitted on {data.manifest.description.title}. If that "
        "saw the people who are tested here, their scores are too high."
        for name in warm
    ]
    return plan


def stored_keys(cells: Iterable[PlannedCell], data: WindowedData) -> set[str]:
    """Those of the cells, and of the fits that they take from the store."""
    return {key for p in cells for key in (p.key, *(f.key(data) for f in p.cell.stored_fits()))}
