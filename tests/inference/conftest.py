from functools import cache

import pytest

from pipeline.common.config import parse
from pipeline.datasets.base import Findings
from pipeline.datasets.catalog import DATASETS
from pipeline.datasets.fetch import fetch
from pipeline.experiments.cell import Cell, run_cell
from pipeline.experiments.store import CellStore
from pipeline.protocols.groups import make_fold
from pipeline.training.parsing import parse_method
from tests.support import generated
from tests.support.methods import TINY


@pytest.fixture(scope="session")
def watch(tmp_path_factory):
    """Real recordings of three subjects, and a fold that tests one recording of the third."""
    folder, dataset = tmp_path_factory.mktemp("watch") / "raw", parse(DATASETS.load("watch"), {})
    fetch(dataset.source, folder, folder)
    parts = [r for r in dataset.read(folder, Findings()) if r.subject in ("1", "2", "3")]
    data = generated.windowed(parts, {"length": 30, "step": 3}, rate_hz=50, null_class=None)
    spans = list(map(tuple, data.recording_spans.tolist()))
    return data, make_fold(data, "0", spans[:14], spans[14:28], {"3": spans[28:29]})


@pytest.fixture(scope="session")
def trained(watch, tmp_path_factory):
    """A function from a model's name to the store that holds its cell under that name."""
    data, fold = watch
    store = CellStore(tmp_path_factory.mktemp("cells"))

    @cache
    def cell(name):
        settings = {"window": {"length": 30, "step": 3}, **TINY[name]}
        settings["training"] = settings["training"] | {"max_windows": 600, "validation_windows": 50}
        method = parse_method(settings, data.manifest.description)
        store.put(name, run_cell(Cell(method, fold, 0), data))
        return store

    return cell
