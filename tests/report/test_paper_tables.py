import json
import re

import numpy as np
import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.datasets.base import Recording
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.report import paper_tables
from pipeline.report.paper_figures import top_maps
from pipeline.results import reproduction
from pipeline.results.exhibits import exhibits
from pipeline.results.tables import StudyTables
from tests.support import generated
from tests.support.running import run

# Either modality tells the first class. The others are told by whether the two agree.
LEVELS = {"still": [(0, 0)], "agree": [(2, 2), (-2, -2)], "differ": [(2, -2), (-2, 2)]}


def recordings():
    rng = np.random.default_rng(0)
    bouts = [(label, pair) for label, pairs in enumerate(LEVELS.values()) for pair in pairs]
    for subject in "1234":
        for label, pair in bouts:
            signal = np.repeat(pair, 3) + rng.normal(0, 0.2, (120, 6))
            yield Recording(f"{subject}{pair}", subject, signal, np.full(120, label), tuple(LEVELS))
        # Mislabelled, so that no score is perfect and subjects differ.
        length = 20 + 10 * int(subject)
        signal = rng.normal(2, 0.2, (length, 6))
        yield Recording(f"{subject} wrong", subject, signal, np.full(length, 0), tuple(LEVELS))


@pytest.fixture(scope="module")
def ha(tmp_path_factory):
    # A network that has not learnt every class cannot show which of them need both modalities.
    training = generated.TINY_CNN["training"] | {"epochs": 100, "max_steps": 200}
    network = generated.TINY_CNN | {"training": training}
    methods = {v: network | {"variant": v} for v in ("2d", "pf", "pff")}
    study = generated.study(methods, decoders=["none"], splitting={"folds": 2, "max_folds": 1})
    data, cells = generated.windowed(recordings()), tmp_path_factory.mktemp("cells")
    result, store = run(study, data, cells), Store(cells).cells
    shown = exhibits(study, plan_study(study, data), data, store)
    return study, data, store, result.model_copy(update={"exhibits": shown})


def test_the_classes_that_need_both_modalities_come_first(ha):
    result = ha[-1]
    table = paper_tables.both_modalities(
        tables := StudyTables(result), reproduction.both_modalities(tables)
    )
    assert set(table.columns[1:3]) == {"agree", "differ"}
    accuracy = tables.side("pff").metrics["accuracy"]
    assert float(table.rows[-1][4]) == pytest.approx(100 * accuracy, abs=0.06)
    assert np.shape(result.exhibits["top_maps"]["networks"]["pff"]["maps"])[:2] == (6, 3)
    assert next(top_maps(result)).png.startswith(b"\x89PNG")


def test_a_stored_model_that_is_absent_or_names_other_code_is_not_opened(ha, tmp_path, monkeypatch):
    study, data, store, _ = ha
    plan = plan_study(study, data)
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    path = store.model(plan.cells[0].key) / "model.json"
    facts = json.loads(path.read_text())
    facts["method"]["model"] = "planted:Model"
    path.write_text(json.dumps(facts))
    assert exhibits(study, plan, data, store) == {}
    assert not (tmp_path / "ran").exists()
    path.unlink()
    assert exhibits(study, plan, data, store) == {}


def test_each_subject_gets_yaos_metrics(ha):
    result = ha[-1]
    tables = StudyTables(result.model_copy(update={"study": "yao2017"}))
    table = paper_tables.subjects(tables, reproduction.subjects(tables, ["pf"]))
    (cell,) = result.select(method="pf")
    expected = {s: c.tally().metrics(0)["weighted_f"] for s, c in cell.counts["none"].items()}
    found = {row[1]: float(row[table.columns.index("weighted F")]) / 100 for row in table.rows}
    assert found == pytest.approx(expected, abs=6e-4)


def test_the_documented_entry_for_a_model_of_each_subject_is_valid(tmp_path):
    text = (SOURCE_ROOT / "docs/papers.md").read_text()
    (tmp_path / "entry").write_text(re.search("```yaml\n(yao_by.*?)```", text, re.DOTALL)[1])
    written = read_yaml(SOURCE_ROOT / "params.yaml") | {"study": read_yaml(tmp_path / "entry")}
    (tmp_path / "params.yaml").write_text(as_yaml(written))
    params = Params(Layout(tmp_path))
    study = load_study(params, "yao_by_subject", "opportunity", generated.description())
    assert [splitting.per_subject for splitting in study.protocols.values()] == [True]


@pytest.mark.parametrize(("dataset", "rows"), [("daphnet", 2), ("skoda", 2), ("watch", 0)])
def test_quoted_rows_stand_only_beside_their_own_dataset(ha, dataset, rows):
    tables = StudyTables(ha[-1].model_copy(update={"study": "alsheikh2016", "dataset": dataset}))
    assert len(reproduction.quoted(tables)) == rows
