"""Modules that an earlier release had elsewhere. Each still imports under its old name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "pipeline.metrics.effects": "pipeline.results.effects",
    "pipeline.models.augmentation": "pipeline.nn.augmentation",
    "pipeline.models.devices": "pipeline.nn.devices",
    "pipeline.models.features": "pipeline.nn.features",
    "pipeline.models.forest": "pipeline.nn.forest",
    "pipeline.models.motion": "pipeline.nn.motion",
    "pipeline.models.quick_layers": "pipeline.nn.quick_layers",
    "pipeline.models.rates": "pipeline.nn.rates",
    "pipeline.models.rbm": "pipeline.nn.rbm",
    "pipeline.models.relations": "pipeline.nn.relations",
    "pipeline.models.scales": "pipeline.nn.scales",
    "pipeline.models.spans": "pipeline.nn.spans",
    "pipeline.models.splicing": "pipeline.nn.splicing",
    "pipeline.models.time_major": "pipeline.nn.time_major",
    "pipeline.report.evidence": "pipeline.results.evidence",
    "pipeline.report.leads": "pipeline.results.leads",
    "pipeline.report.papers": "pipeline.results.papers",
    "pipeline.report.parts": "pipeline.results.parts",
    "pipeline.report.registration": "pipeline.results.registration",
    "pipeline.report.verdict_rows": "pipeline.results.verdict_rows",
    "pipeline.report.verdicts": "pipeline.results.verdicts",
}


def current_name(dotted: str) -> str:
    """Today's name for a module, or for something in it."""
    parts = dotted.split(".")
    return ".".join([MOVED.get(module := ".".join(parts[:3]), module), *parts[3:]])


class OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
