"""Every YAML and Python example in the docs and in the API's docstrings is run."""

import doctest
import re
import shutil
import textwrap
from contextlib import chdir

import numpy as np
import pytest

from pipeline import api
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, parse_value, read_yaml
from pipeline.engines.remote import RayEngine
from pipeline.engines.runner import SweepJob
from pipeline.experiments.definition import ADAPTED, SEARCHED, written_out
from pipeline.experiments.results import write_study
from pipeline.experiments.store import Store
from pipeline.experiments.study import parse_study
from pipeline.experiments.tuning.optuna_studies import write_study_database
from pipeline.experiments.tuning.sweep import parse_sweep
from pipeline.project.data import read_afresh, windowed
from pipeline.project.dvc_file import check_for_dvc
from pipeline.project.experiments import check_all
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.report.write import write_report
from pipeline.results.results import Results
from tests.support import generated, lab
from tests.support.methods import downloaded, shrunk
from tests.support.running import lazy, planned, run

pytestmark = pytest.mark.slow
PAGES = [SOURCE_ROOT / "README.md", *sorted((SOURCE_ROOT / "docs").glob("*.md"))]
WINDOWS = read_yaml(SOURCE_ROOT / "params.yaml")["window"]


def examples(language):
    for page in PAGES:
        blocks = re.findall(rf"```{language}\n(.*?) *```", page.read_text(), re.DOTALL)
        yield from ((page.name, textwrap.dedent(block)) for block in blocks)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds all that the examples take to be there."""
    root = tmp_path_factory.mktemp("docs")
    shutil.copytree(SOURCE_ROOT / "examples", root / "examples")
    lab.write_folder(root / "lab")
    lab.write_folder(root / "home", seed=1)
    (root / "arrays").mkdir()
    for part in generated.recordings():
        np.savez(root / "arrays" / part.name, signal=part.signal, labels=part.labels.astype(str))
        for name in ("walk", "run"):
            lab.write_recording(root / "recordings" / part.name / name / "1.csv", part)
    with chdir(root):
        earlier = shrunk({"model": "mlp"}) | {"model": "examples/contrastive.py:Contrastive"}
        model = api.fit(
            earlier, api.load_dataset("home"), window=WINDOWS["ha"], pretraining_steps=2
        )
        api.save_model(model, "models/earlier")
    return root


def brief_search(tune):
    return tune and (tune if isinstance(tune, dict) else {}) | {"trials": 2, "groups": 2}


def run_study(params, name, dataset, cluster):
    settings = params.study(name, dataset)
    data = windowed(params, dataset, settings.window)
    written = {method: keys for _, method, keys in written_out(settings)}
    methods = {
        method: shrunk(keys) | {"tune": brief_search(keys.get("tune"))}
        for method, keys in written.items()
        if not {ADAPTED, SEARCHED} & set(keys)  # which the study adds again
    }
    brief = {"methods": methods, "defaults": {}, "conditions": {}, "claims": [], "seeds": [0]}
    brief["splitting"] = settings.splitting | {"max_folds": 1}
    base, description = params.method_base(settings.window, dataset), data.manifest.description
    study = parse_study(
        name, settings.model_copy(update=brief), base, description, params.read_file
    )
    result = run(study, data, params.layout.kept, cluster if study.searches else None)
    write_report(params.layout.results, Results([result], claims={name: settings.claims}))
    return {cell.method for cell in result.cells} == set(written)


def run_sweep(params, name, dataset, cluster):
    settings = params.sweep(name, dataset)
    data = windowed(params, dataset, settings.window)
    brief = {"method": shrunk(settings.method), "trials": 2, "groups": 2}
    brief["splitting"] = settings.splitting | {"max_folds": 1}
    base, description = params.method_base(settings.window, dataset), data.manifest.description
    sweep = parse_sweep(name, settings.model_copy(update=brief), base, description)
    engine = RayEngine(Store(params.layout.kept), cluster)
    result = engine.run_one((job := SweepJob.of(planned(sweep, lazy(data), engine))).run)
    params.layout.sweep(name, "watch").mkdir(parents=True, exist_ok=True)
    (params.layout.sweep(name, "watch") / "optuna.db").unlink(missing_ok=True)
    write_study_database(params.layout.sweep(name, "watch"), name, [job.everyone])
    return bool(result.test.cells)


def run_yaml(text, folder, cluster):
    written = parse_value(text)
    if "yao_by_subject" in written:  # an entry under `study`, for the repetitions of Opportunity
        text = "study:\n" + textwrap.indent(text.replace("ADL4, ADL5", "3, 4"), "  ")
    elif "ingest" in written and "datasets" not in written:
        text += f"datasets: [{[*written['ingest']][-1]}]\n"
    if "ingest" not in written:
        reader = {"reader": "tests.support.lab:Repeated"}
        text += as_yaml({"datasets": ["lab"], "ingest": {"lab": reader}})
    text += "" if "window" in written else as_yaml({"window": WINDOWS})
    (folder / "params.yaml").write_text(text)
    check_for_dvc(folder / "params.yaml")
    check_all(params := Params(Layout(folder)))
    (dataset,) = params.datasets
    assert len(read_afresh(params, dataset).manifest.recordings) >= 4
    assert all(run_study(params, name, dataset, cluster) for name in params.names("study"))
    assert all(run_sweep(params, name, dataset, cluster) for name in params.names("sweep"))


@pytest.mark.parametrize(("page", "text"), [*examples("yaml")], ids=lambda value: value.split()[0])
def test_a_yaml_example_runs(page, text, folder, cluster, monkeypatch):
    monkeypatch.chdir(folder)
    if "chronos" in text:
        downloaded({"model": "chronos", "name": "amazon/chronos-bolt-tiny"})
    run_yaml(text, folder, cluster)
    if "Contrastive" in text:
        assert "masked_error" in (folder / "results/report.html").read_text()


@pytest.fixture
def names(folder, cluster, monkeypatch):
    """What the Python examples take to be defined, in a project whose `watch` is quick to train."""
    monkeypatch.chdir(folder)
    forest = {"model": "forest", "features": "mean", "trees": 2}
    methods = {"recommended": shrunk({"model": "mlp", "width": 4}), "forest": forest}
    study = {"window": "w", "protocols": {"unseen_subject": {"max_folds": 1}}, "methods": methods}
    written = {"window": {"w": {"length": 99, "step": 99}}, "study": {"s": study}}
    (folder / "params.yaml").write_text(as_yaml(written))
    watch, parts = api.load_dataset("watch"), list(generated.recordings(repetitions=1))
    signal, header = watch.signal[:900], ",".join(c.name for c in watch.description.channels)
    rows = np.c_[np.arange(900) / 50, signal]
    np.savetxt("recording.csv", rows, "%.4f", ",", header=f"time,{header}", comments="")
    return {
        "api": api,
        "signals": [part.signal[:, :3] for part in parts],
        "labels": [part.labels for part in parts],
        "subjects": [part.subject for part in parts],
        "signal": signal,
        "chunks": np.split(signal, 3),
        "watch": watch,
    }


@pytest.mark.parametrize("page", dict(examples("python")))
def test_a_pages_python_runs(page, names, folder, cluster, capsys):
    if page == "sweeps.md" and not (folder / "results/sweeps/mine").exists():
        run_yaml(dict(examples("yaml"))[page], folder, cluster)
    names["__name__"] = "__main__"
    source = "\n".join(text for name, text in examples("python") if name == page)
    exec(source.replace('"trials": 16', '"trials": 1'), names)
    assert capsys.readouterr().out


def test_the_readme_s_examples_are_of_ten_lines():
    texts = [text for page, text in examples("python") if page == "README.md"]
    assert [len([*filter(None, text.split("\n"))]) <= 10 for text in texts] == [True, True]


def test_every_public_function_has_an_example_that_runs(names, folder):
    window = {"length": 99, "step": 99}
    model = api.fit(shrunk({"model": "mlp", "width": 4}), names["watch"], window=window)
    api.save_model(model, "models/wrist")
    ours = list(generated.recordings(repetitions=1))
    data = api.load_dataset("lab")
    for name in (name for name in api.__all__ if name.islower()):
        found = doctest.DocTestParser().get_examples(getattr(api, name).__doc__)
        assert found, name
        own = {"data": data, "model": model, "network": model}
        if name in ("fit", "search"):
            own["signal"] = ours[0].signal
        if name == "adapt":
            own["model"] = api.fit("tree", data, window=window)
            own["signals"], own["labels"] = (
                [ours[0].signal],
                [np.take(ours[0].classes, ours[0].labels)],
            )
        if name == "predict_each":
            own["model"] = api.fit("tree", data, window=window)
        if name == "load_results":
            (place := Layout(folder).study("s", "watch")).mkdir(parents=True, exist_ok=True)
            study = generated.study({"forest": generated.NEIGHBOUR}, "s")
            write_study(place, run(study, generated.windowed(), folder / "cells"))
        exec("".join(example.source for example in found), names | own)


def test_the_examples_of_results_run(names):
    methods = {"forest": {"model": "forest", "features": "mean", "trees": 2}}
    methods["neighbour"] = generated.NEIGHBOUR
    data = api.load_dataset("lab")
    results = api.study(methods, data, window=generated.WINDOW, folds=2)
    found = [
        test
        for kind in (api.Results, api.Comparison)
        for test in doctest.DocTestFinder().find(kind)
    ]
    sources = [example.source for test in found for example in test.examples]
    assert len(sources) > 8
    exec("".join(sources), {"results": results, "signal": data.signal})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_its_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall("(?m)^#+ (.*)", target.read_text()) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        assert not anchor or anchor in anchors, f"{name}#{anchor}"
