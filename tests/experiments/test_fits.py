"""Parents are fitted once, and sharing a fit changes no number."""

from collections import Counter

import pytest

from pipeline.experiments import fits
from pipeline.experiments.cell import run_cell
from pipeline.experiments.plan import plan_study
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import Store
from tests.support import generated
from tests.support.methods import TINY
from tests.support.running import run
from tests.support.searching import planned_search

DATA = generated.windowed()
BRIEF = {"training": {"max_steps": 4, "checks": 1}}
BLEND, DBN = TINY["blend"] | BRIEF, TINY["dbn"] | BRIEF
TREES = BLEND["trees"] | {"model": "scale_trees", "test_subsequence": 40}


def study(**methods):
    return generated.study(methods, splitting={"max_folds": 1})


@pytest.fixture
def fitted(monkeypatch, tmp_path):
    """A function that runs a study as someone in a team, and counts the fits that it makes."""
    made, fit = Counter(), fits.fit
    monkeypatch.setattr(
        fits,
        "fit",
        lambda method, *a: made.update([type(method.model).__name__]) or fit(method, *a),
    )

    def count(person, **methods):
        made.clear()
        with SharedStore(str(tmp_path / "team")) as shared:
            count.result = run(study(**methods), DATA, tmp_path / person, shared=shared)
        return dict(made)

    return count


def test_a_blends_members_are_fitted_once_across_rows_runs_and_colleagues(fitted):
    assert fitted("ann", trees=TREES) == {"ScaleTrees": 1}
    once = dict.fromkeys(("Dilated", "ScalePerceptron", "Blend"), 1)
    network = TINY["dilated"] | BRIEF | {"scaling": "none"}  # as a blend has
    assert fitted("bob", blend=BLEND, dilated=network) == once
    blend, dilated = (cell.facts.fit_seconds for cell in fitted.result.cells)
    assert blend > dilated
    assert fitted("ann", blend=BLEND | {"pool": "product"}) == {"Blend": 1}


def test_a_dbns_layers_are_fitted_once_whatever_its_depth_and_fine_tuning(fitted):
    assert fitted("ann", two=DBN, one=DBN | {"layers": 1}) == {"RbmLayer": 2, "Dbn": 2}
    deeper = DBN | {"layers": 3, "training": {"max_steps": 5}, "condition": {"labels": 0.5}}
    assert fitted("bob", three=deeper) == {"RbmLayer": 1, "Dbn": 1}
    assert fitted("bob", wider=DBN | {"width": 25}) == {"RbmLayer": 2, "Dbn": 1}


def test_a_dense_network_is_fitted_once_for_any_length_at_test_time(fitted):
    assert fitted("ann", m=TINY["fcn"] | {"grid": {"test_subsequence": [20, 50]}}) == {"Fcn": 1}


@pytest.mark.parametrize("method", [BLEND, DBN, TINY["fcn"]], ids=lambda method: method["model"])
def test_a_cell_from_stored_fits_equals_one_that_makes_its_own(method, tmp_path):
    run(own := study(m=method), DATA, tmp_path)
    (planned,) = plan_study(own, DATA).cells
    stored, alone = Store(tmp_path).cells.files(planned.key), run_cell(planned.cell, DATA)
    assert all(stored[name] == alone[name] for name in ("evidence.npz", "model/weights.npz"))


@pytest.mark.parametrize(
    ("space", "common"),
    [({"training": {"epochs": [1, 2]}}, 2), ({"layers": [1, 3]}, 1), ({"width": [4, 8]}, 0)],
)
def test_a_search_first_fits_the_parents_that_no_dimension_affects(space, common):
    search = planned_search(DBN, space, DATA)
    assert len(search.common_parents()) == common * len(search.judge.inner)
