"""What a tuned study and a sweep show."""

import csv

import numpy as np
import pytest
from sklearn.metrics import f1_score

from pipeline.experiments.claims import Claim
from pipeline.report import contrasts
from pipeline.report.assemble import assemble
from pipeline.report.document import Figure, Marked, Table, leaves
from pipeline.report.leaderboard import leaderboard_blocks
from pipeline.report.opening import headline_tables
from pipeline.report.publish import publish
from pipeline.report.terminal import as_text
from pipeline.report.tuning import search_blocks, surface_tables
from pipeline.results import ranking, summaries
from pipeline.results.contrasts import ablations, differences, generalisation
from pipeline.results.evidence import evidence_of
from pipeline.results.results import Results
from pipeline.results.rounds import Registration, _joined, as_planned
from pipeline.results.tables import StudyTables
from pipeline.results.trials import decoder_label
from pipeline.results.tuning import tuned_methods
from tests.support.results import rows_in
from tests.support.tuned import ERROR, sweep_result, tuned_result


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    return tmp_path_factory.mktemp("cells")


@pytest.fixture(scope="module")
def study(cells):
    return tuned_result(cells, {"a": 4, "b": 4, "c": 12})


@pytest.fixture(scope="module")
def results(study, cells):
    claim = Claim.model_validate({"text": "c wins", "better": "c_tuned", "worse": "a_tuned"})
    return Results([study], [sweep_result(cells, 4)], claims={study.study: [claim]})


@pytest.fixture(scope="module")
def blocks(results):
    shown = (block for section in assemble(results) for block in leaves(section.blocks))
    return {getattr(b, "name", "") or b.title: b for b in shown if isinstance(b, Table | Figure)}


def over_people(study, method):
    def macro_f(confusion):
        truth, predicted = np.indices((3, 3)).reshape(2, -1)
        return f1_score(truth, predicted, average="macro", sample_weight=np.ravel(confusion))

    units = (own for cell in study.select(method=method) for own in cell.counts.values())
    return np.mean([macro_f(counts.confusion) for own in units for counts in own.values()])


def with_settings(study, **changes):
    """The study, with these changes to each method whose name begins with the key."""
    methods = {
        name: facts.model_copy(update={"candidates": [facts.candidates[0] | changes[name[0]]]})
        for name, facts in study.methods.items()
    }
    return StudyTables(study.model_copy(update={"methods": methods}))


def test_trials_are_a_tidy_table_with_the_default_s_settings_filled_in(results):
    trials = results.trials
    assert len(trials) == 3 * (4 + 4 + 12) + 4 * 4
    assert list(trials.query("study == 'search'").fold.unique()) == ["0", "1", "2", "all"]
    rows = trials.query("method == 'a' and fold == '1'")
    assert list(rows.state) == ["finished", "pruned", "finished", "failed"]
    np.testing.assert_allclose(rows.score, [0.5, 0.8, 0.6, np.nan])
    np.testing.assert_allclose(rows.lead, [0, -0.1, 0.1, np.nan])
    assert (list(rows.seconds), list(rows.won)) == ([4, 4, 4, 0], [False, False, True, False])
    assert (list(rows.neighbours), rows["window.length"].iat[0]) == ([1, 5, 10, 15], 24 / 20)
    assert (set(rows.seed), rows["setting.seed"].iat[1]) == ({0}, "<a>")
    assert Results([]).trials.query("won == True").empty


def test_a_gain_is_paired_and_a_shared_fit_is_paid_for_once(study, results, blocks):
    tuned, ensemble, *_ = rows_in(blocks["trial_run_generated_tuning"])
    for row, method in ((tuned, "a_tuned"), (ensemble, "a_ensemble")):
        gain = over_people(study, method) - over_people(study, "a")
        assert gain > 0.01
        assert (row["method"], row["paired gain"]) == (method, f"{100 * gain:+.1f}")
        assert (row["budget"], row["core-seconds"]) == ("4 trials", "6")  # 3 × (3 / 3 + 1)
    text = as_text(headline_tables(results))
    assert text.count("What tuning gained") == 2
    assert tuned["95% interval"] in text
    seconds = ranking.standings(results.runs[0]).set_index("method").seconds
    assert seconds.a_ensemble == 6 < seconds.a_tuned


def test_the_score_against_budget_is_that_of_each_budget_s_choice(study, results):
    curve = tuned_methods(results.runs[0])[0].budget_curve()
    first, best = over_people(study, "a"), over_people(study, "a_tuned")
    assert (list(curve.trials), list(curve.core_seconds)) == ([1, 3, 4], [4, 12, 12])
    np.testing.assert_allclose(curve.score, [first, best, best])
    assert curve.low[1] == pytest.approx(results.compare("a_tuned", "a").low)
    assert (curve.score_low < curve.score).all()


def test_budgets_stand_beside_comparisons_and_unequal_ones_are_marked(study, results, blocks):
    assert results.compare("a", "b").budgets == ""
    assert results.compare("a_tuned", "b_ensemble").budgets == "4 trials each"
    assert results.compare("a", "a_tuned").budgets == "unequal: untuned against 4 trials"
    unequal, names = "unequal: 12 trials against 4 trials", ("c_tuned", "a_tuned")
    assert list(results.verdicts().budgets) == [unequal]
    compared = contrasts.differences(differences(results.runs, results.runs, names), names, "f")
    for table in (compared, blocks["verdicts"]):
        assert Marked(unequal, "unequal") in table.rows[0]
    stopped = study.searches[0].model_copy(update={"trials": study.searches[0].trials[:3]})
    early = Results([study.model_copy(update={"searches": (stopped, *study.searches[1:])})])
    assert early.compare("a_tuned", "b_tuned").budgets == "unequal: 3 to 4 trials against 4 trials"


def test_a_tuned_method_is_paired_only_with_one_that_was_tuned_alike(study):
    run = with_settings(study, a={"part": True}, b={"part": False}, c={"part": False})
    pairs = ablations(run)[["present", "absent"]].to_numpy().tolist()
    assert pairs == [["a", "b"], ["a", "c"], ["a_tuned", "b_tuned"], ["a_ensemble", "b_ensemble"]]
    assert list(
        ablations(with_settings(study, a={"seed": True}, b={"seed": False}, c={})).present
    ) == ["a"]
    run = with_settings(study, a={}, b={"condition": {"people": 2}}, c={"part": True})
    points = generalisation(run).dropna(subset="value")
    assert list(points.base) == ["a", "a_tuned", "a_ensemble"]
    costs = summaries.costs(run).set_index("method")
    assert list(costs.validation_macro_f.isna()[:3]) == [False, True, True]


def test_choices_importance_failures_and_the_surface(results, blocks):
    for name in ("trial_run_generated_a", "search_generated_default"):
        chosen = rows_in(blocks[f"{name}_choices"])[0]
        assert (chosen["neighbours"], chosen["window.length (s)"]) == ("10", "1.5")
        first, second, _ = rows_in(blocks[f"{name}_settings"])
        assert (first["importance"], first["least to most over folds"]) == ("50.0", "25.0 to 75.0")
        assert second["default"] == "1.2s"
    failed = rows_in(blocks["trial_run_generated_failed_trials"])
    assert {"method": "c", "trials": "3 of 36", "cause": ERROR} in failed
    surface = tuned_methods(results.runs[0])[0].surface()
    assert list(surface.index) == ["5", "10"]
    np.testing.assert_allclose(surface, [[-0.1, np.nan], [np.nan, 0.1]])
    assert tuned_methods(results.runs[0])[2].surface().shape == (4, 4)
    for title in (
        "Test score against budget: trial_run on generated",
        "Score against each setting of search",
        "c: neighbours by window.length",
    ):
        assert blocks[title].png.startswith(b"\x89PNG")


def test_evidence_keeps_the_searches_whole_or_in_parts(study, results, tmp_path):
    publish(tmp_path, Results([study]))
    row = next(csv.DictReader((tmp_path / "tuned.csv").read_text().splitlines()))
    scores = [f"{100 * score:.1f}" for score in results.summary.macro_f[:3]]
    assert list(row.values()) == ["trial_run", "generated", "a", *scores, "4", "6"]
    planned = {("trial_run", "generated"): dict.fromkeys([*study.methods, "later"], "digest")}
    parts = list(as_planned(evidence_of(study, ""), Registration(methods=planned)))
    assert _joined(parts)[0].study.searches == study.searches
    for part in parts[1:3]:  # the winner alone, and the ensemble alone
        assert assemble(Results([part.study]))


@pytest.mark.parametrize(
    "params",
    [
        lambda n: {"neighbours": 3},
        lambda n: {"neighbours": n} if n % 2 else {"window.length": n},  # never both
        lambda n: {"neighbours": [None, 2, "2x"][n % 3], "seed": n > 4},
        lambda n: {"neighbours": max(1, n - 4), "seed": ["[1]", "$x^$"][n % 2]},
        None,  # all but the default fail
    ],
)
def test_any_space_is_drawn(cells, params):
    def changed(trial):
        update = {"params": params(trial.number)} if params else {"state": "failed"}
        return trial.model_copy(
            update={"weights": 9 + trial.number} | (update if trial.number else {})
        )

    sweep = sweep_result(cells, 12)
    test, trials = sweep.test, tuple(map(changed, sweep.trials))
    searches = [search.model_copy(update={"trials": trials}) for search in test.searches]
    changes = {"trials": trials, "test": test.model_copy(update={"searches": searches})}
    sweep = sweep.model_copy(update=changes | {"second_objective": "weights"})
    shown = next(s for s in assemble(Results([], [sweep])) if "Sweep" in s.title).blocks
    drawn = {block.title for block in shown if isinstance(block, Figure) and block.png}
    assert ("Score against each setting of search" in drawn) == bool(params)
    front = next(block for block in shown if getattr(block, "title", "") == "On the front")
    assert [row["trial"] for row in rows_in(front)] == (["0", "2"] if params else ["0"])


def test_a_claim_about_tuned_methods_is_judged_on_their_defaults_too(study):
    sides = {"tuned": ("c_ensemble", "a_tuned"), "half": ("c_tuned", "a"), "gain": ("a_tuned", "a")}
    claims = [Claim(text=text, better=one, worse=other) for text, (one, other) in sides.items()]
    rows = Results([study], claims={study.study: claims}).verdicts().set_index("claim")
    # Every default here has the same cells, and the tuned methods do not.
    assert list(rows.untuned) == ["no effect", "no effect", ""]
    assert list(rows.untuned_effect[:2]) == [0, 0]
    assert rows.effect["half"] == pytest.approx(
        over_people(study, "c_tuned") - over_people(study, "a")
    )


def test_a_surface_pools_one_methods_trials_over_its_datasets(study, monkeypatch):
    monkeypatch.setattr("pipeline.results.tuning.SURFACES", (("neighbours",), ("absent",)))
    runs = Results([study, study.model_copy(update={"dataset": "other"})]).runs
    rows = rows_in(*surface_tables(runs))
    assert sorted(row["dataset"] for row in rows) == sorted([study.dataset, "other"])
    assert {(row["5"], row["10"]) for row in rows} == {
        ("-10.0 (1)", "+10.0 (1)")
    }  # three folds share each


def test_a_choice_among_groups_of_settings_is_shown_by_the_keys_that_it_sets(study):
    space = {"training": {"choices": [{"optimiser": "sgd"}, {"checks": 1}]}}
    tuning = study.methods["a_tuned"].tuning.model_copy(update={"space": space})
    changed = {"a_tuned": study.methods["a_tuned"].model_copy(update={"tuning": tuning})}
    training = {"optimiser": "adam", "batch_size": 8, "checks": 3}
    changed["a"] = study.methods["a"].model_copy(update={"candidates": [{"training": training}]})
    run = StudyTables(study.model_copy(update={"methods": study.methods | changed}))
    (row,) = rows_in(next(b for b in search_blocks(run) if b.name.endswith("_a_settings")))
    assert row["searched over"] == '{"optimiser": "sgd"}, {"checks": 1}'
    assert row["default"] == '{"optimiser": "adam", "checks": 3}'


def test_a_tuned_leaderboard_ranks_the_winners_beside_their_other_forms(cells):
    board = tuned_result(cells, {"recommended": 4, "rival": 4})
    run = StudyTables(board.model_copy(update={"study": "leaderboard"}))
    rows = rows_in(*leaderboard_blocks([[run]]))
    assert [(row["method"], row["rank"]) for row in rows] == [
        ("recommended_tuned", "1.5"),
        ("rival_tuned", "1.5"),
    ]
    scores = 100 * Results([board]).summary.set_index("method").macro_f
    shown = [rows[1][key] for key in ("mean as default", run.dataset, "mean as ensemble")]
    assert shown == [f"{scores[name]:.1f}" for name in ("rival", "rival_tuned", "rival_ensemble")]
    assert len(set(shown)) == 3


def test_a_tuned_leaderboard_shows_a_method_that_its_first_dataset_lacks(cells):
    boards = {"begun": {"rival": 4}, "whole": {"recommended": 4, "rival": 4}}
    runs = [
        StudyTables(
            tuned_result(cells, own).model_copy(update={"study": "leaderboard", "dataset": name})
        )
        for name, own in boards.items()
    ]
    methods = {row["method"] for row in rows_in(*leaderboard_blocks([runs]))}
    assert methods == {"recommended_tuned", "rival_tuned"}


def test_two_classes_are_ranked_by_what_the_searches_aimed_at(study):
    binary = study.description.model_copy(update={"classes": study.description.classes[:2]})
    board = study.model_copy(update={"study": "leaderboard", "description": binary})
    untuned = board.model_copy(update={"cells": tuple(board.select(method="a"))})
    metrics = [ranking.ranked_by(StudyTables(each)) for each in (board, untuned)]
    assert metrics == ["macro_f", "balanced_accuracy"]


def test_a_paper_s_tables_show_every_winner_beside_its_main_methods(cells):
    result = tuned_result(cells, {"fcn": 4, "rival": 4}).model_copy(update={"study": "yao2017"})
    assert summaries.main_methods(StudyTables(result)) == ["fcn", "fcn_tuned", "rival_tuned"]


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, ""),
        ({"decoder": "smooth", "length": "5s"}, "smooth 5s"),
        ({"decoder": "duration", "looks": 100.0, "balance": None, "stream_lag": "30s"}, "duration"),
        ({"decoder": "duration", "looks": 100.0, "balance": 1.0}, "duration, balance 1.0"),
        ({"decoder": "mine.py:Sticky", "cost": 2, "lag": 3}, "mine.py:Sticky, cost 2, lag 3"),
    ],
)
def test_a_trial_s_decoder_is_named_by_what_sets_it_apart(study, settings, name):
    assert (
        decoder_label(study.searches[0].trials[0].model_copy(update={"decoder": settings})) == name
    )
