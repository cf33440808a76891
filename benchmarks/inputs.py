"""A generated study at two sizes, in each form that a user could hold it. All is made on demand."""

from functools import cached_property
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks import peers
from benchmarks.commands import run, scratch
from benchmarks.peers import CHANNELS, FOLDS, LENGTH, RATE, TREES
from pipeline import api
from pipeline.common.yaml_text import as_yaml
from pipeline.tracking.connection import import_mlflow
from pipeline.tracking.pyfunc import write_model
from tests.support import generated

CLASSES, BOUT = np.array(["lie", "sit", "stand", "walk", "run"]), 5 * LENGTH
WINDOW = {"length": LENGTH, "step": LENGTH}
FOREST = {"model": "forest", "features": "statistics", "trees": TREES}
SPLITTING = {"folds": FOLDS}
STUDY = {"window": "w", "protocols": ["unseen_subject"], "splitting": SPLITTING}
PARAMS = {
    "datasets": ["lab"],
    "ingest": {"lab": {"path": "recordings"}},
    "window": {"w": WINDOW},
    "study": {"s": STUDY | {"methods": {"forest": FOREST}}},
}
SECTOR = np.dtype(
    {
        "names": ["mark", "size", "number", "time", "rate", "axes", "offset", "count", "values"],
        "formats": ["S2", "<u2", "<u4", "<u4", "u1", "u1", "<i2", "<u2", "(80,3)<i2"],
        "offsets": [0, 2, 10, 14, 24, 25, 26, 28, 30],
        "itemsize": 512,
    }
)


def recording(minutes: int, seed: int) -> pd.DataFrame:
    """A fifth of its bouts look like any class, so that trees grow deep."""
    rng, rows = np.random.default_rng(seed), minutes * 60 * RATE
    labels, others = rng.integers(len(CLASSES), size=(2, rows // BOUT))
    looks = np.where(rng.random(len(labels)) < 0.2, others, labels).repeat(BOUT)
    signal = generated.signal_for(looks, rng, len(CHANNELS), RATE, noise=1) / 4
    frame = pd.DataFrame(signal.astype(float).round(3), columns=CHANNELS)
    frame.insert(0, "time_ms", 1_772_359_200_000 + 1000 // RATE * np.arange(rows))
    return frame.assign(label=CLASSES[labels].repeat(BOUT))


def axivity(minutes: int) -> bytes:
    """A `.cwa` file of noise, at 100 Hz from the start of 1 March 2026."""
    header = bytearray(b"MD\xfc\x03".ljust(64, b"\0").ljust(1024))
    header[36] = rate = 0x4A  # 100 Hz and 8 g
    sectors = np.zeros(minutes * 75, SECTOR)
    number = np.arange(len(sectors))
    second = -(-80 * number // 100)  # the first whole one in each
    time = (
        26 << 26 | 3 << 22 | 1 << 17 | second // 3600 << 12 | second // 60 % 60 << 6 | second % 60
    )
    values = np.random.default_rng(0).normal(148, 30, (len(sectors), 80, 3))
    fields = b"AX", 508, number, time, rate, 0x32, 100 * second - 80 * number, 80, values
    for name, field in zip(SECTOR.names, fields, strict=True):
        sectors[name] = field
    words = sectors.view("<u2").reshape(-1, 256)
    words[:, -1] = -words.sum(1, np.uint16)
    return bytes(header) + sectors.tobytes()


class Inputs:
    """People with a recording each, and a new wearer's. A tenth of that is streamed or served."""

    def __init__(self, name: str, people: int, minutes: int, new_minutes: int) -> None:
        self.folder, self.new_minutes = scratch() / name, new_minutes
        self.frames = [recording(minutes, person) for person in range(people)]
        self.new = recording(new_minutes, people)
        self.signal = self.new[CHANNELS].to_numpy(np.float32)
        self.live = self.new[CHANNELS][: len(self.new) // 10]
        self.chunks = np.split(self.live.to_numpy(np.float32), len(self.live) // RATE)
        (self.folder / "recordings").mkdir(parents=True)
        files = {f"recordings/subject{n + 1}.csv": frame for n, frame in enumerate(self.frames)}
        for file, frame in (files | {"new.csv": self.new}).items():
            pyarrow.csv.write_csv(pa.Table.from_pandas(frame), self.folder / file)

    def from_arrays(self) -> api.Data:
        labels, people = [frame.label for frame in self.frames], range(len(self.frames))
        return api.dataset(self.frames, labels, people, rate_hz=RATE, channels=CHANNELS)

    data = cached_property(from_arrays)

    @cached_property
    def device(self) -> Path:
        (folder := self.folder / "device").mkdir()
        (folder / "labels.csv").write_text("start (s),end (s),label\n0,60,sit\n60,120,walk\n")
        (folder / "subject1.cwa").write_bytes(axivity(self.new_minutes))
        return folder

    def _saved(self, name: str, method: Any, **settings: Any) -> api.Labeller:
        api.save_model(model := api.fit(method, self.data, **settings), self.folder / name)
        return model

    @cached_property
    def forest(self) -> api.Labeller:
        return self._saved("forest", FOREST, window=WINDOW)

    @cached_property
    def network(self) -> api.Labeller:
        return self._saved("network", "ha_cnn", window=WINDOW, training={"max_steps": 5})

    @cached_property
    def recommended(self) -> api.Labeller:
        return self._saved("recommended", "recommended")

    @cached_property
    def their_forest(self) -> Any:
        joblib.dump(model := peers.fit(self.frames), self.folder / "forest.joblib")
        return model

    @cached_property
    def results(self) -> api.Results:
        methods = {"forest": FOREST, "few": FOREST | {"trees": 3}}
        return api.study(methods, self.data, window=WINDOW, decoders=["average"], **SPLITTING)

    @cached_property
    def served(self) -> tuple[Any, Any]:
        """Our forest and theirs, as MLflow loads them."""
        pyfunc, ours, theirs = import_mlflow().pyfunc, self.folder / "ours", self.folder / "theirs"
        write_model(ours, self.folder / "forest", self.forest.description, {"decoder": "average"})
        model = self.their_forest
        pyfunc.save_model(
            theirs,
            python_model=lambda model_input: pd.DataFrame(peers.label(model, model_input.values)),
            signature=(loaded := pyfunc.load_model(ours)).metadata.signature,
            pip_requirements=[],
        )
        return loaded, pyfunc.load_model(theirs)

    @cached_property
    def project(self) -> Path:
        run(self.folder, "har", "init", ".")
        (self.folder / "params.yaml").write_text(as_yaml(PARAMS))
        return self.folder

    @cached_property
    def reproduced(self) -> str:
        return run(self.project, "dvc", "repro")
