"""A study, checked against its dataset's description."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.common.attachments import FileReader
from pipeline.common.config import SettingError, merged, parse, under
from pipeline.common.errors import unknown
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
from pipeline.experiments.tuning.tuned import Tuning, choosing, parse_tuning
from pipeline.metrics.own import OwnMetric, parse_metrics
from pipeline.protocols.base import Splitting
from pipeline.protocols.catalog import PROTOCOLS
from pipeline.protocols.leaks import LEAKY_SPLIT, OWN_SPLIT
from pipeline.protocols.own import splitter_of
from pipeline.training.method import Method
from pipeline.training.parsing import ReadFile, parse_method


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
