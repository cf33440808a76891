"""A study's section of params.yaml, with its shorthands written out. Nothing here needs torch."""

import math
from collections.abc import Container, Iterator, Mapping
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pipeline.common.config import Config, Label, Seed, SettingError, mapping, merged, parse, under
from pipeline.common.errors import unknown
from pipeline.common.names import UNSAFE_IN_LABEL
from pipeline.datasets.catalog import DATASETS
from pipeline.experiments.claims import RATIOS, Claim
from pipeline.metrics.catalog import METRICS
from pipeline.models.catalog import built_in_method
from pipeline.protocols.catalog import NEW_WEARER

Settings = dict[str, Any]
KeepModels = Literal["first", "all", "none"]
ADAPTED = "adapted"  # ends the name of a method's twin under new_wearer, and marks its settings
TUNED, ENSEMBLE = "tuned", "ensemble"  # end the names of the two methods that `tune` adds
SEARCHED = "searched"  # marks their settings, with that ending and the name of their default
MOST_METHODS, MOST_SEEDS, MOST_PAIRS = 10_000, 10_000, 100_000  # the last, of method and seed
SeedList = Annotated[list[Seed], Field(min_length=1, max_length=MOST_SEEDS)]
# Not for a method's model.
STUDY_KEYS = ("choose", "tune", "protocols", "decoder", "decoders", "seeds", ADAPTED, SEARCHED)


def _names_as_keys(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return dict.fromkeys(value)
    return value


# A list of names, or names with their settings.
Named = Annotated[
    dict[Label, Settings | None], BeforeValidator(_names_as_keys), Field(min_length=1)
]


class StudySettings(Config):
    # The published datasets that it suits; left out, all. The user's own always do.
    datasets: list[str] | None = None
    window: str
    protocols: Named
    splitting: Settings = {}
    # Under unseen_subject, these methods run every fold, whatever `max_folds` says.
    test_everyone: list[str] = []
    decoders: Named = {"none": None}
    metrics: dict[Label, Any] = {}  # the user's own: each a function, or its name
    seeds: SeedList = [0]
    defaults: Settings = {}
    # Keys of a `condition`, with values. Every method also runs under each value, one at a time.
    conditions: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    methods: dict[Label, Settings | None] = Field(min_length=1)  # an empty one is switched off
    only: Annotated[list[str], Field(min_length=1)] | None = None  # of the methods
    claims: list[Claim] = []  # the user's own, beside any of the paper's


class Seeds(Config):
    seeds: SeedList | None


def nested(path: tuple[str, ...], value: Any) -> Settings:
    return {path[0]: nested(path[1:], value) if path[1:] else value}


def _grid_axes(grid: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
    if isinstance(grid, Mapping):
        for key, value in grid.items():
            yield from _grid_axes(value, (*path, key))
    elif isinstance(grid, list) and grid and path:
        yield path, grid
    else:
        raise SettingError(".".join(("grid", *path)), f"expected a list of values, not {grid!r}.")


def _inherit(methods: Mapping[str, Settings | None], name: str, seen: tuple[str, ...]) -> Settings:
    settings = dict(methods[name] or {})
    parent = settings.pop("like", None)
    if parent is None:
        return settings
    others = [other for other in methods if other not in (*seen, name) and methods[other]]
    if parent not in others:
        raise SettingError("like", unknown("method", parent, others))
    inherited = _inherit(methods, parent, (*seen, name))
    inherited.pop("grid", None)
    return merged(inherited, settings)


def written_out(study: StudySettings) -> Iterator[tuple[str, str, Settings]]:
    """Each method's key in params.yaml, its name in results, and its settings.

    `like` and `defaults` are filled in, and a `grid` becomes one method for each combination. Each
    is followed by its forms under `conditions`, and under new_wearer each has an adapted twin.
    With `tune`, the same again follow for NAME_tuned and for NAME_ensemble.
    """
    for key in study.only or ():
        if key not in study.methods:
            raise SettingError("only", unknown("method", key, study.methods))
    for name in study.test_everyone:  # which may be of a grid that is switched off here
        if not f"{name}_".startswith(tuple(f"{key}_" for key in study.methods)):
            raise SettingError("test_everyone", unknown("method", name, study.methods))
    check_claims(study)
    yield from _expanded(study, study.only or study.methods)


def check_claims(study: StudySettings) -> None:
    """A method that is switched off here may run on another dataset, so a claim may name it."""
    if not study.claims:
        return
    names = {name: settings for _, name, settings in _expanded(study, study.methods)}
    off = tuple(f"{key}_" for key, settings in study.methods.items() if not settings)
    for number, claim in enumerate(study.claims):
        with under("claims", number):
            if claim.text in (earlier.text for earlier in study.claims[:number]):
                raise SettingError("text", "an earlier claim has the same text. Reword one.")
            if claim.metric not in (metrics := [*METRICS, *RATIOS, *study.metrics]):
                raise SettingError("metric", unknown("metric", claim.metric, metrics))
            if claim.counted_on:
                DATASETS.path(claim.counted_on, "counted_on")
            for key, side in (("better", claim.better), *(("worse", w) for w in claim.worse)):
                if side.method not in names and not f"{side.method}_".startswith(off):
                    raise SettingError(key, unknown("method", side.method, names))
                decoders = [*study.decoders, *(names.get(side.method, {}).get("decoders") or ())]
                if side.decoder and side.decoder not in decoders:
                    raise SettingError(key, unknown("decoder", side.decoder, decoders))


def _forms(study: StudySettings, name: str, settings: Settings) -> Iterator[tuple[str, Settings]]:
    forms = {name: settings}
    for key, values in study.conditions.items():
        for value in values:
            words = "_".join(map(str, value)) if isinstance(value, list) else value
            forms[f"{name}_{key}_{words}"] = merged(settings, {"condition": {key: value}})
    protocols = settings.get("protocols") or study.protocols
    for full, form in forms.items():
        yield full, form
        if isinstance(protocols, list | dict) and NEW_WEARER in protocols:
            yield f"{full}_{ADAPTED}", form | {"protocols": [NEW_WEARER], ADAPTED: True}


def _with_tuned(
    study: StudySettings, name: str, settings: Settings
) -> Iterator[tuple[str, Settings]]:
    forms = list(_forms(study, name, settings))
    yield from forms
    if settings.get("tune") not in (None, False) and not {"choose", SEARCHED} & set(settings):
        for ending, (full, form) in product((TUNED, ENSEMBLE), forms):
            searched = {SEARCHED: (ending, UNSAFE_IN_LABEL.sub("_", full))}
            yield f"{name}_{ending}{full.removeprefix(name)}", form | searched


def _over_defaults(study: StudySettings, settings: Settings) -> Settings:
    """A built-in method outranks the study's defaults, and its decoder comes before the study's."""
    defaults = study.defaults
    if built_in := built_in_method({"model": defaults.get("model"), **settings}):
        if "decoders" not in settings and "decoders" in study.model_fields_set:
            built_in["decoders"] = list(dict.fromkeys([*built_in["decoders"], *study.decoders]))
        settings, defaults = built_in, {k: v for k, v in defaults.items() if k != "features"}
    return {key: value for key, value in merged(defaults, settings).items() if key != "grid"}


def _expanded(study: StudySettings, wanted: Container[str]) -> Iterator[tuple[str, str, Settings]]:
    methods = pairs = 0
    for key in (key for key, settings in study.methods.items() if settings and key in wanted):
        with under("methods", key):
            settings = _inherit(study.methods, key, ())
            grid = merged(study.defaults, settings).get("grid")
            axes = list(_grid_axes(mapping(grid, "grid"), ()))
            count = math.prod(len(values) for _, values in axes)
            count *= 1 + sum(map(len, study.conditions.values()))
            seeds = parse(Seeds, {"seeds": merged(study.defaults, settings).get("seeds")}).seeds
            methods, pairs = methods + count, pairs + count * len(seeds or study.seeds)
            if methods > MOST_METHODS or pairs > MOST_PAIRS:
                raise SettingError(
                    "grid" if axes else "",
                    f"the study comes to {methods:,} methods here, and {pairs:,} with their seeds. "
                    f"The limits are {MOST_METHODS:,} and {MOST_PAIRS:,}. Use `tune` to search.",
                )
        spellings: dict[str, str] = {}
        for values in product(*(values for _, values in axes)):
            name, variant = key, settings
            for (path, _), value in zip(axes, values, strict=True):
                name += f"_{path[-1]}_{str(value).lower()}"
                variant = merged(variant, nested(path, value))
            for full, form in _with_tuned(study, name, _over_defaults(study, variant)):
                safe = UNSAFE_IN_LABEL.sub("_", full)  # a value may be a path
                if spellings.setdefault(safe, full) != full:
                    problem = f"two values both give the name {safe}."
                    raise SettingError(f"methods.{key}.grid", problem)
                if full != name and study.methods.get(safe):
                    raise SettingError(f"methods.{safe}", f"{key} needs this name. Choose another.")
                yield key, safe, form


def candidates(settings: Settings) -> list[Settings]:
    """A method's settings under each entry of its `choose` list."""
    shared = {k: v for k, v in settings.items() if k not in STUDY_KEYS}
    choices = settings.get("choose") or [{}]
    if not isinstance(choices, list) or not all(isinstance(c, Mapping) for c in choices):
        raise SettingError("choose", f"expected a list of settings, not {choices!r}.")
    if any("window" in choice for choice in choices):
        raise SettingError("choose", "candidates share one window. Use `tune` to choose it.")
    if any("condition" in choice for choice in choices):
        raise SettingError("choose", "candidates share one condition. List it under `conditions`.")
    return [merged(shared, choice) for choice in choices]
