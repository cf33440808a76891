"""Names for datasets, protocols, models and decoders, imported only when used."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pipeline.config import SettingError
from pipeline.errors import unknown


def import_object(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def import_path(value: Any) -> str:
    return f"{value.__module__}:{value.__qualname__}"


@dataclass(frozen=True)
class Registry:
    kind: str
    paths: dict[str, str]

    def path(self, name: object, key: str = "") -> str:
        if not isinstance(name, str) or name not in self.paths:
            raise SettingError(key, unknown(self.kind, name, self.paths))
        return self.paths[name]

    def module(self, name: object, key: str = "") -> str:
        return self.path(name, key).partition(":")[0]

    def load(self, name: object, key: str = "") -> Any:
        return import_object(self.path(name, key))
