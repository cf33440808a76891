"""A window that would leave out a whole class or person is refused."""

import numpy as np
import pytest
from typer.testing import CliRunner

from pipeline import api
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import as_yaml
from pipeline.project.data import Shards, windowed
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from stages.cli import build
from tests.support.exports import save, table, times

TREE = {"model": "tree", "features": "mean"}
WINDOW = {"length": 40, "step": 20}


def dataset(short):
    """Three people's two activities, of 200 samples each but where `short` says."""
    pairs = [(who, what) for who in ("ann", "bob", "cy") for what in ("walk", "fall")]
    rng = np.random.default_rng(0)
    signals = [rng.normal(size=(30 if short(*pair) else 200, 3)) for pair in pairs]
    subjects, labels = zip(*pairs, strict=True)
    return api.dataset(signals, labels, subjects, rate_hz=20, channels=["a", "b", "c"])


@pytest.mark.parametrize(("kind", "name"), [("class", "fall"), ("subject", "cy")])
def test_a_study_and_a_fit_name_what_would_vanish(kind, name):
    data, message = dataset(lambda *pair: name in pair), rf"^window.length: .*{kind} '{name}'.* 30 "
    with pytest.raises(HarError, match=message):
        api.evaluate({"tree": TREE}, data, window=WINDOW)
    with pytest.raises(HarError, match=message):
        api.fit(TREE, data, window=WINDOW)


def test_the_length_that_is_advised_scores_every_class():
    data = dataset(lambda who, what: what == "fall")
    scores = api.evaluate({"tree": TREE}, data, window={"length": 30, "step": 10})
    assert scores.query("fold == 'all' and metric == 'macro_f'").value.max() < 0.8  # it is noise


def test_a_few_short_recordings_stop_nothing():
    data = dataset(lambda *pair: pair == ("cy", "fall"))
    assert set(api.evaluate({"tree": TREE}, data, window=WINDOW).fold) == {"0", "1", "2", "all"}


def test_a_methods_own_window_may_not_hide_a_class_from_scores_by_window():
    data, methods = dataset(lambda who, what: what == "fall"), {"long": TREE | {"window": WINDOW}}
    with pytest.raises(HarError, match=r"methods\.long\.window\.length: .*class 'fall'"):
        api.evaluate(methods, data, window={"length": 20, "step": 10}, decoders=["none"])


def test_a_project_refuses_such_a_window_only_where_it_is_used(tmp_path, monkeypatch):
    files = {
        f"lab/{who}/{what}.csv": table("time,x,y,z", "{s},{acc}", at=times(25, seconds=seconds))
        for who in ("ann", "bob")
        for what, seconds in (("walk", 6), ("fall", 1))
    }
    settings = {
        "datasets": ["lab"],
        "ingest": {"lab": {"path": "lab", "pattern": "{subject}/{label}"}},
        "window": {"long": WINDOW, "short": {"length": 20, "step": 10}},
    }
    monkeypatch.chdir(save(tmp_path, files | {"params.yaml": as_yaml(settings)}))
    for stage in ("fetch", "ingest", "window"):
        assert CliRunner().invoke(build(), [stage, "lab"]).exit_code == 0
    params = Params(Layout.nearest())
    assert len(Shards(params).open("lab", "short").outline.manifest.recordings) == 4
    with pytest.raises(HarError, match=r"window\.long\.length: .*class 'fall'"):
        Shards(params).open("lab", "long")
    with pytest.raises(HarError, match=r"window\.long\.length: .*class 'fall'"):
        windowed(params, "lab", "long")
