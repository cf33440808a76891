"""What is chosen on validation data."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.common.config import SettingError
from pipeline.common.yaml_text import as_yaml
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.final import contest, standings, usual_decoder
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.validation import decided, least_lead
from pipeline.inference.held_out import held_out_outcomes
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from tests.support import generated
from tests.support.methods import TINY
from tests.support.results import metrics
from tests.support.running import run

JITTERY = {"model": "qda", "features": "mean", "window": {"length": 1, "step": 1}}
CHOICE = {"among": {"nearest": {}, "duration": {}}}
DECODERS = {"chosen": CHOICE, "nearest": {}, "duration": {}}


@pytest.fixture(scope="module")
def data():
    return generated.windowed(generated.recordings(noise=1.5))


def test_a_decoder_is_chosen_without_a_look_at_test_labels(data, tmp_path):
    study = generated.study({"m": JITTERY}, decoders=DECODERS)
    for cell in run(study, data, tmp_path).cells:
        assert cell.counts["chosen"] == cell.counts["duration"] != cell.counts["nearest"]
    planned, store = plan_study(study, data).cells[0], Store(tmp_path).cells
    winners = {}
    for side in ("test", "validation"):  # make the jittery labels the true ones, on one side
        labels, spans = data.labels.copy(), getattr(planned.cell.fold, side)
        file = "evidence.npz" if side == "test" else "validation.npz"
        for span, evidence in zip(spans, store.evidence(planned.key, file)[0], strict=True):
            labels[slice(*span)] = evidence.probabilities.argmax(1)
        winners[side] = decided(
            study.decoders["chosen"], planned, replace(data, labels=labels), store
        )
    assert winners == {"test": study.decoders["duration"], "validation": study.decoders["nearest"]}


def test_the_first_decoder_stays_unless_it_is_clearly_beaten():
    chosen = parse_decoder({"decoder": "chosen", **CHOICE})
    assert [chosen.best({"nearest": 0.8, "duration": f}) for f in (0.805, 0.82)] == [
        *CHOICE["among"]
    ]


@pytest.mark.parametrize(
    ("option", "message"), [("none", "cannot be an option"), ("vot", r"among\.vot.*vote")]
)
def test_a_bad_option_is_refused(option, message):
    with pytest.raises(SettingError, match=message):
        parse_decoder({"decoder": "chosen", "among": {option: {}}})


@pytest.mark.parametrize(
    ("differences", "rivals", "clear"),
    [([9, 10, 11], 3, True), ([30], 1, False), ([12, -4, 1], 1, False), ([1, 2, 3], 5, False)],
)
def test_a_rival_must_lead_on_many_people_and_by_more_than_luck(differences, rivals, clear):
    assert (least_lead(np.array(differences, float), rivals) > 0) == clear


def test_the_contest_is_among_models_that_export_and_keeps_the_favourite_in_a_tie(data, tmp_path):
    untrained = TINY["mlp"] | {"training": {"max_steps": 1, "checks": 1, "learning_rate": 1e-9}}
    trees = TINY["scale_trees"]
    methods = {"untrained": untrained, "trees": trees, "more": trees | {"trees": 9}, "qda": JITTERY}
    whole, store = generated.study(methods, splitting={"folds": 4}), Store(tmp_path).cells
    for favourite, taken in (("untrained", {"trees", "more"}), ("trees", {"trees"})):
        run(study := contest(whole, favourite), data, tmp_path)
        first, *others = standings(study, plan_study(study, data), data, store)
        assert first in taken
        assert {first, *others} == {"untrained", "trees", "more"}

    study = replace(study, methods={"trees": study.methods["trees"]})
    result, plan = run(study, data, tmp_path), plan_study(study, data)
    outcomes = held_out_outcomes(plan, usual_decoder(study, plan, data, store), data, store)
    accuracy = metrics(result, result.cells, "vote")["accuracy"]
    assert len(outcomes) == 4
    assert np.mean([unit.right for unit in outcomes]) == pytest.approx(accuracy)


def test_a_lone_window_gets_one_label_from_any_model(data, tmp_path):
    methods = {"dense": TINY["scale_trees"], "windowed": generated.NEIGHBOUR}
    study = generated.study(methods, protocols={"lone_windows": {"max_folds": 1}})
    dense, windowed = (
        np.sum([counts.confusion for counts in cell.counts["none"].values()], axis=(0, 2))
        for cell in run(study, data, tmp_path).cells
    )
    assert dense.tolist() == windowed.tolist()
    assert dense.sum() == len(plan_study(study, data).cells[0].cell.fold.test)


@pytest.mark.parametrize("budget", BUDGETS)
def test_the_arena_can_be_switched_on(budget, tmp_path):
    written = {"window": {"leaderboard": generated.WINDOW}, "study": {"arena": {"from": "arena"}}}
    (tmp_path / "params.yaml").write_text(as_yaml(written | {"budget": budget}))
    study = load_study(Params(Layout(tmp_path)), "arena", "hapt", generated.description())
    for method in study.methods.values():  # none sees more than its window
        (candidate,) = method.candidates
        assert candidate.window.length == 3 * generated.RATE
        assert getattr(candidate.model, "test_subsequence", "3s") == "3s"
