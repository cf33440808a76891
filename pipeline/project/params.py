"""params.yaml: its sections, checked and set for a budget and a dataset."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from pipeline.common.attachments import FileReader
from pipeline.common.code_graph import allow_imports_from, plug_in_files
from pipeline.common.config import Config, Name, SettingError, parse, under
from pipeline.common.errors import unknown
from pipeline.common.registry import own_module
from pipeline.common.yaml_text import read_yaml
from pipeline.datasets.base import Dataset
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.combined import Combined
from pipeline.datasets.mapped import with_changes
from pipeline.engines.settings import Compute
from pipeline.experiments.definition import KeepModels, Named, Settings, StudySettings
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.project.layout import Layout
from pipeline.project.presets import with_preset
from pipeline.project.switches import Budget, switched
from pipeline.reading import OWN_DATA
from pipeline.windows.windowing import WindowSettings

COMBINE, PRETRAIN_ON = "combine", "pretrain_on"
CODE_KEYS = ("model", "features", "decoder", "decoders", "metrics", "splitter")
BUDGETS = get_args(Budget)
Section = dict[Name, Settings | None] | None  # an entry left empty is switched off


class Sections(Config):
    datasets: list[str] = Field(["watch"], min_length=1)
    budget: Budget = "quick"
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    deterministic: bool = False
    keep_models: KeepModels = "all"
    mlflow_experiment: str | None = Field(None, min_length=1)
    compute: Compute = Compute()
    ingest: Section = None
    window: Section = None
    study: Section = None
    sweep: Section = None


class _Parts(Config):
    combine: Named  # datasets, each with any keys to lay over its own


def _strings_under(keys: Container[str], value: Any, inside: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _strings_under(keys, key, inside)
            yield from _strings_under(keys, item, inside or key in keys)
    elif isinstance(value, list):
        for item in value:
            yield from _strings_under(keys, item, inside)
    elif inside and isinstance(value, str):
        yield value


class Params:
    def __init__(self, layout: Layout, budget: str | None = None) -> None:
        self.layout = layout
        allow_imports_from(layout.root)
        written = read_yaml(layout.params)
        if not isinstance(written, Mapping):
            raise SettingError("datasets", "expected sections such as `datasets: [watch]`.")
        self._sections = sections = parse(Sections, written)
        self.datasets, self.budget = sections.datasets, budget or sections.budget
        self.precision = sections.precision
        self.compute = sections.compute.starting_from(layout.home)
        self.deterministic, self.keep_models = sections.deterministic, sections.keep_models
        self.mlflow_experiment = sections.mlflow_experiment
        self.known_datasets = list(dict.fromkeys([*DATASETS.paths, *self.names("ingest")]))
        self.read_file = FileReader(layout.named_path, self._source)
        self._known("datasets", self.datasets)
        if len(set(self.datasets)) < len(self.datasets):
            raise SettingError("datasets", "a dataset is listed twice. List each once.")

    def _known(self, key: str, datasets: Iterable[str]) -> None:
        for name in datasets:
            if name not in self.known_datasets:
                raise SettingError(key, unknown("dataset", name, self.known_datasets))

    def _source(self, name: str) -> Callable[[], Any]:
        """What reads a dataset in `pretrain_on`, when it is first needed."""
        from pipeline.project.data import read_current

        self._known(PRETRAIN_ON, [name])
        return cache(partial(read_current, self, name))

    def deciding_results(self) -> dict[str, Any]:
        """params.yaml as written, without the keys that say where work runs and is recorded."""
        return self._sections.model_dump(mode="json", exclude={"compute", "mlflow_experiment"})

    def names(self, section: str, dataset: str | None = None) -> list[str]:
        """The entries that are switched on: for this dataset and budget, if a dataset is given."""
        names = [name for name, entry in (getattr(self._sections, section) or {}).items() if entry]
        return [name for name in names if dataset is None or self.entry(section, name, dataset)]

    def written(self, section: str, name: str) -> Settings:
        if name not in self.names(section):
            raise SettingError(section, unknown("name", name, self.names(section)))
        with under(section, name):
            return with_preset(section, getattr(self._sections, section)[name], self.known_datasets)

    def entry(self, section: str, name: str, dataset: str) -> Settings:
        """An entry of a section, with every switch set for this budget and dataset."""
        written = self.written(section, name)
        with under(section, name):
            return switched(written, dataset, self.budget, self.known_datasets) or {}

    def dataset(
        self, name: str, overrides: Settings | None = None, within: tuple[str, ...] = ()
    ) -> Dataset:
        """`within` names the combinations that it is being read for."""
        self._known("datasets", [name])
        options = self.ingest_keys(name) | (overrides or {})
        with under(*(["combine", name] if within else ["ingest", name])):
            if isinstance(options.get("people"), str):
                options["people"] = str(self.layout.users_path(options["people"], "people"))
            if COMBINE in options:
                if name in within:
                    raise SettingError(COMBINE, "a combination cannot hold itself.")
                parts = parse(_Parts, {COMBINE: options[COMBINE]}).combine
                self._known(COMBINE, parts)
                readers = {k: self.dataset(k, keys, (*within, name)) for k, keys in parts.items()}
                return with_changes(Combined, options | {COMBINE: readers})
            if self.is_built_in(name):
                return with_changes(DATASETS.load(name), options)
            for key in ("path", "labels"):
                if isinstance(options.get(key), str):
                    options[key] = str(self.layout.users_path(options[key], key))
            return with_changes(DATASETS.load(options.pop("reader", OWN_DATA), "reader"), options)

    def is_built_in(self, name: str) -> bool:
        """An entry that says where its data comes from is the user's, whatever its name."""
        sources = {"path", "reader", COMBINE}
        return name in DATASETS.paths and sources.isdisjoint(self.ingest_keys(name))

    def is_unlabelled(self, name: str) -> bool:
        return bool(self.ingest_keys(name).get("unlabelled"))

    def pretraining_datasets(self) -> list[str]:
        """Those that any method names in `pretrain_on`, whether or not `datasets` lists them."""
        found = set[str]()
        for section, dataset in product(("study", "sweep"), self.datasets):
            for name in self.names(section, dataset):
                named = set(_strings_under([PRETRAIN_ON], self.entry(section, name, dataset)))
                found |= named.intersection(self.known_datasets)
        return sorted(found)

    def ingest_keys(self, name: str) -> Settings:
        return self.entry("ingest", name, name) if name in self.names("ingest") else {}

    def window(self, name: str, dataset: str) -> WindowSettings:
        entry = self.entry("window", name, dataset)
        with under("window", name):
            return parse(WindowSettings, entry)

    def study(self, name: str, dataset: str) -> StudySettings:
        entry = self._switched_on("study", name, dataset)
        with under("study", name):
            study = parse(StudySettings, entry)
            self._check_references(study)
        return study

    def sweep(self, name: str, dataset: str) -> SweepSettings:
        entry = self._switched_on("sweep", name, dataset)
        with under("sweep", name):
            sweep = parse(SweepSettings, entry)
            self._check_references(sweep)
        return sweep

    def _switched_on(self, section: str, name: str, dataset: str) -> Settings:
        if not (entry := self.entry(section, name, dataset)):
            raise SettingError(f"{section}.{name}", f"it is switched off for {dataset}.")
        return entry

    def _check_references(self, experiment: StudySettings | SweepSettings) -> None:
        self._known("datasets", experiment.datasets or ())
        if experiment.window not in self.names("window"):
            raise SettingError("window", unknown("window", experiment.window, self.names("window")))

    def runs(self, section: str, name: str, dataset: str) -> bool:
        """Whether the study or sweep is switched on for the dataset, and suits it."""
        if not self.entry(section, name, dataset):
            return False
        listed = (self.study if section == "study" else self.sweep)(name, dataset).datasets
        if self.is_unlabelled(dataset) and not all(map(self.is_unlabelled, self.datasets)):
            return dataset in (
                listed or ()
            )  # if it is asked for, or is all there is, it is refused
        return listed is None or dataset in listed or not self.is_built_in(dataset)

    def method_base(self, window: str, dataset: str) -> Settings:
        """What lies under every method's own settings."""
        return {
            "window": self.window(window, dataset).model_dump(),
            "training": {"precision": self.precision, "deterministic": self.deterministic},
        }

    def plug_ins(self) -> dict[str, Path]:
        """The files of the user's own code, under any budget or dataset. Workers need them."""
        entries = [self.written(s, name) for s in ("study", "sweep") for name in self.names(s)]
        names = (n for n in _strings_under(CODE_KEYS, entries) if not n.startswith("sklearn."))
        return plug_in_files(*filter(None, map(own_module, names)))
