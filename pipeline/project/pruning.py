"""What the store holds, and which of it no longer belongs to the project."""

import shutil
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pipeline.common.errors import HarError
from pipeline.experiments.placing import study_on
from pipeline.experiments.plan import stored_keys
from pipeline.experiments.results import STUDY_FILE, SWEEP_FILE, read_study, read_sweep
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import KINDS
from pipeline.experiments.tuning.settling import search_keys
from pipeline.project.experiments import load_experiment
from pipeline.project.params import BUDGETS, Params
from pipeline.project.planning import plan_with_searches, suited
from pipeline.training.hardware import Hardware

ABANDONED_SECONDS = 86_400  # after which a half-written entry has no writer left


def _planned_keys(params: Params) -> set[str]:
    keys: set[str] = set()
    for experiment, data in suited(params):
        study = load_experiment(params, experiment, data.manifest.description)
        # A colleague's work on other hardware belongs to the project too.
        for kind in [lambda kind=kind: kind for kind in Hardware.every_kind()]:
            plan, searches = plan_with_searches(experiment, study_on(study, kind), data)
            keys |= stored_keys(plan.cells, data) | search_keys(searches, params.layout.trials)
    return keys


def belonging(params: Params) -> set[str]:
    """The keys that params.yaml asks for at any budget, and those of any result that is here."""
    keys, results = _planned_keys(params), params.layout.results
    for budget in set(BUDGETS) - {params.budget}:
        try:
            keys |= _planned_keys(Params(params.layout, budget))
        except HarError:  # it has no settings for that budget, and so no cells
            continue
    sweeps = [read_sweep(path.parent) for path in results.glob(f"sweeps/*/*/{SWEEP_FILE}")]
    studies = [read_study(path.parent) for path in results.glob(f"studies/*/*/{STUDY_FILE}")]
    studies += [sweep.test for sweep in sweeps]
    searches = [search for study in studies for search in study.searches]
    keys |= {cell.key for study in studies for cell in study.cells}
    trials = [trial for search in searches for trial in search.trials]
    trials += [trial for sweep in sweeps for trial in sweep.trials]
    keys |= {key for trial in trials for key in trial.cells}
    return keys | {search.key for search in searches} | {sweep.key for sweep in sweeps}


@dataclass(frozen=True)
class Holdings:
    place: str
    sizes: Mapping[str, int]  # by file, as cells/KEY.zip or trials/KEY/...
    unused: list[str]
    remove: Callable[[list[str]], None]

    def entries(self, kind: str, unused: bool = False) -> tuple[int, int]:
        """The number of cells, fits or searches, and their bytes."""
        names = [name for name in (self.unused if unused else self.sizes) if name.startswith(kind)]
        return len(set(map(_key, names))), sum(self.sizes[name] for name in names)


def _key(name: str) -> str:
    return name.split("/")[1].removesuffix(".zip")


def _remove_folders(root: Path, names: list[str]) -> None:
    for entry in {"/".join(name.split("/")[:2]) for name in names}:
        shutil.rmtree(root / entry, ignore_errors=True)
    for partial_entry in (path for kind in KINDS for path in (root / kind).glob(".*.partial")):
        if time.time() - partial_entry.stat().st_mtime > ABANDONED_SECONDS:
            shutil.rmtree(partial_entry, ignore_errors=True)


def holdings(params: Params) -> list[Holdings]:
    """The project's own store, and then any shared one."""
    keys, kept = belonging(params), params.layout.kept

    def held(place: str, sizes: dict[str, int], remove: Callable[[list[str]], None]) -> Holdings:
        return Holdings(place, sizes, [name for name in sizes if _key(name) not in keys], remove)

    local = {
        name: size for kind in KINDS for name, size in SharedStore(str(kept)).sizes(kind).items()
    }
    found = [held(str(kept), local, partial(_remove_folders, kept))]
    shared = SharedStore.from_environment(params.layout.home)
    if shared.address:
        theirs = {name: size for kind in KINDS for name, size in shared.sizes(kind).items()}
        found.append(held(shared.address, theirs, shared.remove))
    return found
