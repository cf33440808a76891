import lzma
import re
import runpy
import shutil

import pytest

from pipeline.analysis.verdict_rows import SHIPPED
from pipeline.code_graph import SOURCE_ROOT
from pipeline.errors import HarError
from pipeline.project.experiments import check_all, load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.registration import registration
from pipeline.report.publish import publish
from pipeline.yaml_text import as_yaml
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.running import run

DOCS = SOURCE_ROOT / "docs"
PROJECT = Params(Layout(SOURCE_ROOT))
PAGES = ("results.md", "tables.md", "results.csv", "verdicts.csv")


def planned(folder, **changes):
    methods = {"a": NEIGHBOUR, "b": {"model": "qda", "features": "mean"}}
    study = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 2}}
    study |= {"methods": methods, "claims": [{"text": "a wins", "better": "a", "worse": "b"}]}
    written = {"datasets": ["watch", "hapt"], "window": {"w": generated.WINDOW}}
    (folder / "evidence").mkdir(exist_ok=True)
    (folder / "evidence/params.yaml").write_text(
        as_yaml(written | {"study": {"s": study | changes}})
    )
    return registration(folder / "evidence", PROJECT)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    planned(folder := tmp_path_factory.mktemp("plan"))
    study = load_study(Params(Layout(folder / "evidence")), "s", "watch", generated.description())
    result = run(study, generated.windowed(), folder / "cells")
    return [result.model_copy(update={"dataset": name}) for name in ("watch", "hapt")]


def pooled_row(folder):
    return (folder / "verdicts.csv").read_text().splitlines()[-1].split(",")


def test_a_verdict_waits_for_the_whole_plan_and_evidence_alone_rebuilds_it(results, tmp_path):
    plan = planned(tmp_path)
    assert publish(tmp_path, results[:1], [], "a laptop", plan) == []
    assert pooled_row(tmp_path)[-1] == "pending"
    assert "| s | watch | hapt | abc123 | a laptop;" in (tmp_path / "results.md").read_text()
    publish(tmp_path, results[1:], [], "a laptop", plan)
    assert pooled_row(tmp_path)[3] == "8"
    assert pooled_row(tmp_path)[-1] != "pending"
    before = {name: (tmp_path / name).read_text() for name in PAGES}
    for name in PAGES:
        (tmp_path / name).unlink()
    publish(tmp_path, [], [], "", plan)
    assert {name: (tmp_path / name).read_text() for name in PAGES} == before
    notices = publish(tmp_path, [], [], "", planned(tmp_path, seeds=[0, 1]))
    assert ("the plan has changed" in notices[0], pooled_row(tmp_path)[-1]) == (True, "pending")


def only(result, method):
    return result.model_copy(update={"cells": tuple(result.select(method=method))})


def pages(folder):
    return {name: (folder / name).read_text() for name in PAGES}


def test_a_study_published_a_method_at_a_time_gives_the_same_pages(results, tmp_path):
    (whole := tmp_path / "whole").mkdir()
    publish(whole, results, [], "a laptop", planned(whole))
    plan = planned(tmp_path)
    assert publish(tmp_path, [only(results[0], "b"), results[1]], [], "a laptop", plan) == []
    assert "| s | hapt, watch | a on watch |" in (tmp_path / "results.md").read_text()
    assert ",watch,,unseen_subject,b," in (tmp_path / "results.csv").read_text()
    assert pooled_row(tmp_path)[-1] == "pending"
    assert publish(tmp_path, [only(results[0], "a")], [], "a laptop", plan) == []
    assert pages(tmp_path) == pages(whole)


def test_a_changed_method_voids_only_its_own_part(results, tmp_path):
    publish(tmp_path, [only(results[0], "a"), only(results[0], "b")], [], "", planned(tmp_path))
    changed = {"a": NEIGHBOUR, "b": {"model": "qda", "features": "statistics"}}
    (notice,) = publish(tmp_path, [], [], "", planned(tmp_path, methods=changed))
    assert notice.startswith("s.watch.b is left out: the plan has changed")
    assert "| s | watch | b on watch; hapt |" in (tmp_path / "results.md").read_text()


def test_no_part_is_counted_twice_or_on_other_data(results, tmp_path):
    plan, other = planned(tmp_path), results[0].model_copy(update={"fingerprint": "other"})
    (notice,) = publish(tmp_path, [only(results[0], "a"), only(other, "b")], [], "", plan)
    assert "s.watch.b is left out: it ran on other data" in notice
    notices = publish(tmp_path, results[:1], [], "", plan)
    assert [text.split()[0] for text in notices] == ["s.watch.a", "s.watch.b"]
    rows = (tmp_path / "results.csv").read_text().splitlines()
    assert len(rows) == len(set(rows))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"seeds": [0, 1]}, "seeds of a"),
        ({"splitting": {"folds": 3}}, "folds"),
        ({"only": ["a"]}, "has b"),
        ({"defaults": {"scaling": "none"}}, "settings of a"),
        ({"decoders": ["vote"]}, "decoders of a"),
        ({"datasets": ["hapt"]}, "does not run s on watch"),
    ],
)
def test_a_result_that_was_not_planned_is_refused(results, tmp_path, changes, reason):
    assert reason in planned(tmp_path, **changes).deviation(results[0])


def test_evidence_holds_no_labels_and_damage_is_named(results, tmp_path):
    publish(tmp_path, results[:1], [])
    path = tmp_path / "evidence/s.watch.json.xz"
    assert results[0].timeline is not None
    assert b'"timeline":null' in lzma.decompress(path.read_bytes())
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(HarError, match=r"s\.watch\.json\.xz is damaged"):
        publish(tmp_path, [], [])


@pytest.fixture(scope="module")
def ours():
    return registration(DOCS / "evidence", PROJECT)


def test_the_published_pages_are_what_the_evidence_gives(ours, tmp_path):
    shutil.copytree(DOCS, tmp_path / "copy")
    assert publish(tmp_path / "copy", [], [], "", ours) == []
    for name in PAGES:
        # A weighted mean's last digit follows the processor.
        pages = ((folder / name).read_text() for folder in (tmp_path / "copy", DOCS))
        made, kept = (re.sub(r"0\.\d{13,}", lambda m: f"{float(m[0]):.12g}", p) for p in pages)
        assert made == kept, "Run har publish."
    assert SHIPPED.read_text() == (DOCS / "verdicts.csv").read_text()
    assert len((DOCS / "results.md").read_text().splitlines()) <= 180
    assert sum(path.stat().st_size for path in (DOCS / "evidence").iterdir()) < 5e6


def test_the_plan_is_valid_and_gives_every_claim_enough_data(ours):
    check_all(Params(Layout(DOCS / "evidence")))
    people = {"watch": 10, "wisdm": 36, "hapt": 30, "motionsense": 24, "dsads": 8}
    for claim, datasets in ours.datasets.items():
        real = set(datasets) == {"hand_gesture", "daphnet", "hapt"}
        assert real or (len(datasets) >= 3 and sum(people.get(d, 0) for d in datasets) >= 60), claim


def test_the_runner_knows_what_the_plan_still_lacks(ours):
    unfinished = runpy.run_path(str(DOCS / "evidence/run"))["unfinished"]()
    for place in ours.runs:
        name = ".".join(place)
        whole = (DOCS / f"evidence/{name}.json.xz").exists()
        methods = ours.methods.get(place, {})
        missing = [m for m in methods if not (DOCS / f"evidence/{name}.{m}.json.xz").exists()]
        assert unfinished.get(name, []) == ([] if whole else missing)
