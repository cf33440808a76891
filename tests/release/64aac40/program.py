"""A user's program, written against commit 64aac40. It must keep working, with the
upgrade steps in the changelog.

Run it in the stored project. It trains, and changes the project.
"""

import csv
import json
from pathlib import Path

import numpy as np

from pipeline import api
from tests.support.project import Project

shell, har = Project(Path()).run, Project(Path()).har


def rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def stages():
    har("sync")
    study, sweep = Path("results/studies/ha2016/lab"), Path("results/sweeps/dbn_shape/lab")
    changes = ("study.ha2016.methods.gru.hidden=5", "window.ha.step.default=4", "budget=quick")
    shell("dvc", "exp", "run", *(word for change in changes for word in ("-S", change)))
    cells = json.loads((study / "study.json").read_text())["cells"]
    assert [c["facts"]["settings"]["hidden"] for c in cells if c["method"] == "gru"] == [5]
    assert {row["study"] for row in rows("results/scores.csv")} >= {"ha2016"}
    assert Path("count.txt").read_text() == str(len(rows("results/scores.csv")) + 1)
    assert "macro_f" in Path("results/metrics.json").read_text()

    (study / "scores.csv").unlink()
    (sweep / "best.yaml").unlink()
    with Path("examples/gru.py").open("a") as file:
        file.write("# An edit, after which the targets are out of date.\n")
    shell("dvc", "repro", "study_ha2016", "sweep_dbn_shape@lab")
    methods = {row["method"] for row in rows(study / "scores.csv")}
    assert methods == {"cnn_2d", "forest", "dense", "gru"}, methods
    assert "dbn_shape_winner" in (sweep / "best.yaml").read_text()


def library():
    work = api.plan(project=".")
    assert all(isinstance(item, api.Work) and item.stored == item.total > 0 for item in work), work
    trained = api.train("lab", method="ha2016/forest", sweep=None, name="forest", project=".")
    assert isinstance(trained, api.Trained)
    assert (trained.name, trained.folder.name) == ("forest", "forest")
    assert int(trained.version) >= 1
    assert trained.scores["macro_f"] > 0.5
    assert trained.held_out.dataset == "lab"

    model, signal = api.load_model("cnn_2d"), np.load("probe.npy")
    labels = model.label(signal)
    assert isinstance(model, api.Labeller)
    assert isinstance(labels, api.Labels)
    assert len(labels.names) == len(labels.confidence) == len(signal)
    stream = api.Stream(model)
    parts = [*(stream.feed(chunk) for chunk in np.array_split(signal, 7)), stream.finish()]
    assert [name for part in parts for name in part.names] == list(labels.names)
    assert stream.delay_seconds == stream.delay / 20
    prediction = api.predict(model, "probe.csv", channels={"acc_x": "acc_x"}, rate_hz=20)
    assert isinstance(prediction, api.Prediction)
    assert len(prediction.segments) > 1
    api.export(model, "cnn.onnx")
    assert Path("cnn.onnx").stat().st_size > 1000
    try:
        api.load_model("no/such/model")
    except api.HarError:
        return
    raise AssertionError("a missing model was loaded")


def commands():
    har("check")
    assert "forest" in har("plan", "--methods")
    assert (
        json.loads(har("inspect", "probe.csv", "--set", "rate_hz=20", "--json"))["samples"] == 450
    )
    options = ("--out", "out", "--timeline", "--channel", "acc_x=acc_x", "--set", "rate_hz=20")
    har("predict", "models:/gru/1", "probe.csv", *options)
    assert list(rows("out/probe.labels.csv")[0]) == ["line", "time", "label", "confidence"]
    assert Path("out/probe.timeline.png").is_file()
    scores = har("score", "probe.csv", "out/probe.labels.csv", "--null", "Null", "--json")
    assert 0.3 < json.loads(scores)["accuracy"] <= 1
    har("study", "ha2016", "lab")
    har("track")
    flags = {
        "train": ("--method", "--sweep", "--name"),
        "export": ("--out",),
        "ui": ("--port", "--no-browser"),
        **dict.fromkeys(("fetch", "ingest", "window", "sweep", "report", "publish", "init"), ()),
    }
    for command, wanted in flags.items():
        shown = har(command, "--help")
        assert all(flag in shown for flag in wanted), shown


if __name__ == "__main__":
    stages()
    library()
    commands()
    print("It all worked.")
