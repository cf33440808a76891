"""What a call of the library needs around it: its arguments as settings, and a runner."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.common.code_graph import allow_imports_from, own_modules, plug_in_files
from pipeline.common.config import SettingError, mapping, merged, parse, under
from pipeline.common.errors import HarError
from pipeline.common.own_code import package_version
from pipeline.common.registry import is_importable
from pipeline.datasets.memory import Data
from pipeline.decoders.catalog import decoder_from, decoder_name
from pipeline.engines.runner import Runner, open_runner
from pipeline.engines.settings import Compute
from pipeline.experiments.definition import Settings, StudySettings, written_out
from pipeline.experiments.keys import forget_tokens, lineage
from pipeline.experiments.results import StudyResult
from pipeline.experiments.study import Study, StudyMethod, parse_study
from pipeline.experiments.tasks import LazyData
from pipeline.models.catalog import METHODS
from pipeline.models.scikit_learn import ScikitLearn, scikit_learn_model
from pipeline.protocols.base import Splitting
from pipeline.protocols.own import as_protocol
from pipeline.training.hardware import Hardware
from pipeline.windows.data import cut_into_windows
from pipeline.windows.windowing import WindowSettings

INLINE = "window"  # stands where params.yaml has a window's name
METHOD_KEYS = ("features", "scaling", "training", "condition")


def method_settings(method: Any) -> Settings:
    """A model, its class or its name stands for settings that hold only that."""
    settings = dict(method) if isinstance(method, Mapping) else {"model": method}
    # A classifier is hashed once for each call, so that the call's workers agree on its key.
    model = settings.get("model")
    if wrapped := scikit_learn_model(model.unfitted if isinstance(model, ScikitLearn) else model):
        settings["model"] = wrapped
    return settings


def given(**arguments: Any) -> Settings:
    return {key: value for key, value in arguments.items() if value is not None}


def start_call() -> None:
    """Let settings name the user's files."""
    forget_tokens()
    script = getattr(sys.modules["__main__"], "__file__", None)
    for folder in (Path(script).parent if script else Path(), Path()):
        allow_imports_from(folder)


def take_method_keys(settings: Settings) -> Settings:
    """Remove the keys that hold for every method, and return them as a method's settings."""
    shared = {key: settings.pop(key) for key in METHOD_KEYS if key in settings}
    run = {key: settings.pop(key) for key in ("precision", "deterministic") if key in settings}
    return merged({"training": run}, shared)


def cut(data: Data, window: Any, methods: Iterable[Settings]) -> LazyData:
    """With no `window`, every method must bring its own, and the shortest cuts the data."""
    written = [window] if window is not None else [method.get("window") for method in methods]
    if None in written:
        raise SettingError(
            "window",
            'this is required, as in window={"length": "2s", "step": "0.5s"}. Only a built-in '
            f"method ({', '.join(METHODS)}), or one with the key `window`, brings its own.",
        )
    with under("window"):
        each = (parse(WindowSettings, keys).at(data.description.rate_hz) for keys in written)
        windowing = min(each, key=lambda windowing: windowing.length)
        windowed = cut_into_windows(data, windowing)
    if not len(windowed.starts):
        raise SettingError("window", f"no recording holds {windowing.length} samples. Shorten it.")
    return LazyData.of(lambda: windowed)


def gather_splitting(settings: Settings) -> None:
    """Move keys such as `folds` under `splitting`. Its `seed` is given only there."""
    loose = {k: settings.pop(k) for k in Splitting.model_fields if k in settings and k != "seed"}
    settings["splitting"] = mapping(settings.get("splitting"), "splitting") | loose


def _named_decoders(decoders: Any) -> Settings:
    """A decoder, or its class, stands for settings that hold only that."""
    if not isinstance(decoders, Mapping):
        decoders = {
            each if isinstance(each, str) else decoder_name(decoder_from(each)): (
                None if isinstance(each, str) else each
            )
            for each in decoders
        }
    return {
        name: each if each is None or isinstance(each, Mapping) else {"decoder": each}
        for name, each in decoders.items()
    }


def prepare_study(
    name: str, methods: Any, data: Data, window: Any, protocol: Any, **settings: Any
) -> tuple[Study, StudySettings, LazyData]:
    """The study that a call's arguments describe, its settings as checked, and its data."""
    if not isinstance(methods, Mapping):
        raise SettingError("methods", 'expected names with their models, as in {"mine": Mine()}.')
    start_call()
    settings = given(**settings)
    defaults = merged(take_method_keys(settings), mapping(settings.get("defaults"), "defaults"))
    gather_splitting(settings)
    named = {key: method_settings(method) for key, method in methods.items()}
    if isinstance(decoders := settings.get("decoders"), Mapping | list | tuple):
        settings["decoders"] = _named_decoders(decoders)
    written = {
        "window": INLINE,
        "protocols": dict([as_protocol(protocol)]),
        "methods": named,
        **settings,
    }
    checked = parse(StudySettings, written | {"defaults": defaults})
    if not (expanded := [method for _, _, method in written_out(checked)]):
        raise SettingError("methods", "every one of them is empty, and so switched off.")
    windows = cut(data, window, expanded)
    return parse_study(name, checked, given(window=window), data.description), checked, windows


def warn(*texts: str) -> None:
    for text in filter(None, texts):
        warnings.warn(text, stacklevel=4)


def refuse_if_unsuitable(started: StudyResult, has_cells: bool) -> None:
    if not has_cells:
        raise HarError(f"{started.dataset} leaves nothing to hold out. {' '.join(started.notes)}")
    warn(*started.notes)


def _plug_ins(methods: Sequence[StudyMethod]) -> dict[str, Path]:
    """A class that travels by value may use any of the user's modules that its own has imported."""
    corners = [corner for method in methods for corner in method.corners]
    on_cpu = (replace(corner, hardware=Hardware.cpu()) for corner in corners)  # or CUDA would start
    models = [fitted.model for corner in on_cpu for fitted in lineage(corner).values()]
    functions = [corner.own_features for corner in corners if corner.own_features]
    code: set[Any] = {type(model) for model in models}
    for tuning in (method.searched.tuning for method in methods if method.searched):
        code.update(map(type, tuning.decoders.values()))
        functions += [metric.function for metric in tuning.own.values()]
    calls = (getattr(function.call, "func", function.call) for function in functions)  # a partial's
    named = (call if hasattr(call, "__qualname__") else type(call) for call in calls)
    code.update(part for part in named if not package_version(part))
    code.update(*(model.users_code() for model in models if isinstance(model, ScikitLearn)))
    modules = set()
    for part in code:
        if is_importable(part):
            modules.add(part.__module__)
        else:
            values = vars(sys.modules.get(part.__module__, sys)).values()
            homes = (v.__name__ if type(v) is ModuleType else _home(v) for v in values)
            modules |= own_modules(homes)
    return plug_in_files(*modules)


def _home(value: object) -> str:
    return str(getattr(value if callable(value) else type(value), "__module__", ""))


def store_folder(store: str | Path) -> Path:
    if "://" in str(store):
        raise SettingError("store", f"expected a folder, not the address {store}.")
    return Path(store).expanduser().absolute()


def runner_for(
    methods: Iterable[StudyMethod],
    cluster: str | None,
    compute: Mapping[str, Any] | None,
    store: str | Path | None,
) -> AbstractContextManager[Runner]:
    """From the arguments that the library's calls share."""
    with under("compute"):
        checked = parse(Compute, compute).starting_from(Path())
    folder = store_folder(store) if store else None
    plug_ins = {} if cluster is None else _plug_ins(list(methods))
    return open_runner(folder, cluster=cluster, compute=checked, plug_ins=plug_ins)
