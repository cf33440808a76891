"""A user's program, written against commit d09125c. It must keep working, with the
upgrade steps in the changelog.

Run it in the stored project. It trains, and changes the project.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import torch

from pipeline import api
from pipeline.datasets.base import axes
from pipeline.models.base import Shape, Unlabelled
from pipeline.models.blend import Blend
from pipeline.models.catalog import MODELS
from pipeline.nn import augmentation
from pipeline.nn.features import FEATURES
from tests.support.project import Project


def scores():
    with Path("results/scores.csv").open(newline="") as file:
        return {tuple(row[:-1]): float(row[-1]) for row in list(csv.reader(file))[1:]}


def upgrade():
    """Its model kept a mean in `inputs.shared`, and imports two modules that have moved."""
    source = Path("own.py").read_text().replace("inputs.shared", "kept")
    for module in ("augmentation", "quick_layers"):
        source = source.replace(f"pipeline.models.{module}", f"pipeline.nn.{module}")
    Path("own.py").write_text(source.replace("inputs):", "inputs):\n        kept = {}"))


def stages():
    """Another processor may round a few labels the other way."""
    before = scores()
    for stage in ("stamp", "ingest lab", "window lab", "run", "report"):
        Project(Path()).har(*stage.split())
    assert (after := scores()).keys() == before.keys()
    # A blend's recipe may be corrected, as long as it scores as well overall.
    kept = [key for key in before if "blend" not in key or {"all", "macro_f"} <= set(key)]
    assert [after[key] for key in kept] == pytest.approx([before[key] for key in kept], abs=0.02)
    sweep = json.loads(Path("results/sweeps/width/lab/sweep.json").read_text())
    assert [trial["number"] for trial in sweep["trials"]] == [0, 1, 2]
    assert "The blend wins" in Path("results/verdicts.csv").read_text()


def library():
    assert all(work.stored == work.total > 0 for work in api.plan())
    model, signal = api.load_model("centred"), np.load("probe.npy")
    stream = api.Stream(model, max_delay=2)
    assert len(stream.feed(signal).names) + len(stream.finish().names) == len(signal)
    ((name, prediction),) = api.predict_each(model, "probe.csv")
    assert (name, len(prediction.codes)) == ("probe", len(signal))


def classes():
    shape = Shape(8, axes("acc", "wrist", "g"), 2, 20)
    windows = FEATURES["raw"](8)(torch.randn(30, 8, 3))
    dbn = MODELS.load("dbn")(layers=2, width=4, pretraining_steps=2)
    dbn.pretrain(dbn.build(shape), Unlabelled(30, lambda index: windows[index], 0, False))
    assert list(Blend().members()) == ["trees", "network", "perceptron"]
    assert augmentation.amplified(np.ones((1, 8, 3)), 2, np.random.default_rng(0)).any()


if __name__ == "__main__":
    upgrade()
    stages()
    library()
    classes()
    print("It all worked.")
