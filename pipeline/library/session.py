"""What a call of the library needs around it: its arguments as settings, and a runner."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from types import ModuleType
from typing import Any

from pipeline.common.code_graph import allow_imports_from, own_modules, plug_in_files
from pipeline.common.config import SettingError, mapping, merged, parse, under
from pipeline.common.errors import HarError
from pipeline.datasets.memory import Data
from pipeline.engines.runner import Runner, open_runner
from pipeline.engines.settings import Compute
from pipeline.experiments.definition import Settings, StudySettings
from pipeline.experiments.keys import forget_tokens, is_importable, lineage
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.tasks import LazyData
from pipeline.protocols.base import Splitting
from pipeline.training.method import Method
from pipeline.windows.data import cut_into_windows
from pipeline.windows.windowing import WindowSettings

INLINE = "window"  # stands where params.yaml has a window's name
METHOD_KEYS = ("features", "scaling", "training", "condition")


def method_settings(method: Any) -> Settings:
    """A model, its class or its name stands for settings that hold only that."""
    return dict(method) if isinstance(method, Mapping) else {"model": method}


def prepare(data: Data, window: Any, settings: Settings) -> tuple[LazyData, Settings]:
    """The windows, and what lies under every method's settings, which leaves `settings`."""
    if not isinstance(data, Data):
        found = type(data).__name__
        raise HarError(f"data: expected what api.dataset or api.load_dataset gives, not a {found}.")
    forget_tokens()
    script = getattr(sys.modules["__main__"], "__file__", None)
    for folder in (Path(script).parent if script else Path(), Path()):
        allow_imports_from(folder)
    with under("window"):
        windowing = parse(WindowSettings, window).at(data.description.rate_hz)
        windowed = cut_into_windows(data, windowing)
    if not len(windowed.starts):
        raise SettingError("window", f"no recording holds {windowing.length} samples. Shorten it.")
    base = {key: settings.pop(key) for key in METHOD_KEYS if key in settings}
    run = {key: settings.pop(key) for key in ("precision", "deterministic") if key in settings}
    return LazyData.of(lambda: windowed), merged({"window": window, "training": run}, base)


def gather_splitting(settings: Settings) -> None:
    """Move keys such as `folds` under `splitting`. Its `seed` is given only there."""
    loose = {k: settings.pop(k) for k in Splitting.model_fields if k in settings and k != "seed"}
    settings["splitting"] = mapping(settings.get("splitting"), "splitting") | loose


def prepare_study(
    name: str, methods: Any, data: Data, window: Any, protocol: str, **settings: Any
) -> tuple[Study, StudySettings, LazyData]:
    """The study that a call's arguments describe, its settings as checked, and its data."""
    if not isinstance(methods, Mapping):
        raise SettingError("methods", 'expected names with their models, as in {"mine": Mine()}.')
    settings = {key: value for key, value in settings.items() if value is not None}
    windows, base = prepare(data, window, settings)
    gather_splitting(settings)
    named = {key: method_settings(method) for key, method in methods.items()}
    written = {"window": INLINE, "protocols": [protocol], "methods": named, **settings}
    checked = parse(StudySettings, written)
    return parse_study(name, checked, base, data.description), checked, windows


def _plug_ins(methods: Iterable[Method]) -> dict[str, Path]:
    """A class that travels by value may use any of the user's modules that its own has imported."""
    modules = set()
    for kind in {type(own.model) for method in methods for own in lineage(method).values()}:
        if is_importable(kind):
            modules.add(kind.__module__)
        else:
            values = vars(sys.modules.get(kind.__module__, sys)).values()
            homes = (v.__name__ if type(v) is ModuleType else _home(v) for v in values)
            modules |= own_modules(homes)
    return plug_in_files(*modules)


def _home(value: object) -> str:
    return str(getattr(value if callable(value) else type(value), "__module__", ""))


def runner_for(
    methods: Iterable[Method],
    cluster: str | None,
    compute: Mapping[str, Any] | None,
    store: str | Path | None,
) -> AbstractContextManager[Runner]:
    """From the arguments that the library's calls share."""
    with under("compute"):
        checked = parse(Compute, compute)
    folder = Path(store).expanduser() if store else None
    plug_ins = {} if cluster is None else _plug_ins(methods)
    return open_runner(folder, cluster=cluster, compute=checked, plug_ins=plug_ins)
