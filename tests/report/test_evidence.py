import lzma
import re
import shutil
from itertools import product

import pandas as pd
import pytest

from pipeline import api
from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import HarError
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.experiments.claims import Claim
from pipeline.experiments.definition import written_out
from pipeline.experiments.plan import plan_study
from pipeline.experiments.run import outline
from pipeline.project.experiments import describe, load_study, load_sweep
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.plan_migration import planned_study
from pipeline.project.registration import plans_in
from pipeline.report.cells import effect_texts
from pipeline.report.publish import publish
from pipeline.results.evidence import read_evidence
from pipeline.results.results import Results
from pipeline.results.rounds import results_of
from pipeline.results.verdict_tables import SHIPPED, in_points
from pipeline.training.examples import training_examples
from pipeline.training.loop import total_steps
from pipeline.training.migration import migrated
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.running import run

DOCS = SOURCE_ROOT / "docs"
PROJECT = Params(Layout(SOURCE_ROOT))
PAGES = ("results.md", "tables.md", "results.csv", "verdicts.csv")


def planned(folder, place="evidence", **changes):
    methods = {"a": NEIGHBOUR, "b": {"model": "qda", "features": "mean"}}
    study = {"window": "w", "protocols": ["unseen_subject"], "splitting": {"folds": 2}}
    study |= {"methods": methods, "claims": [{"text": "a wins", "better": "a", "worse": "b"}]}
    written = {"datasets": ["watch", "hapt"], "window": {"w": generated.WINDOW}}
    (folder / place).mkdir(exist_ok=True)
    (folder / place / "params.yaml").write_text(
        as_yaml(written | {"study": {"s": study | changes}})
    )
    return plans_in(folder / "evidence", PROJECT)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    planned(folder := tmp_path_factory.mktemp("plan"))
    study = load_study(Params(Layout(folder / "evidence")), "s", "watch", generated.description())
    result = run(study, generated.windowed(), folder / "cells")
    return [result.model_copy(update={"dataset": name}) for name in ("watch", "hapt")]


def pooled_row(folder):
    return (folder / "verdicts.csv").read_text().splitlines()[-1].split(",")[:-1]


def test_a_verdict_waits_for_the_whole_plan_and_evidence_alone_rebuilds_it(results, tmp_path):
    plan = planned(tmp_path)
    assert publish(tmp_path, Results(results[:1]), "a laptop", plan) == []
    assert pooled_row(tmp_path)[-1] == "pending"
    assert "| s | watch | hapt | abc123 | a laptop;" in (tmp_path / "tables.md").read_text()
    publish(tmp_path, Results(results[1:]), "a laptop", plan)
    assert pooled_row(tmp_path)[3] == "8"
    assert pooled_row(tmp_path)[-1] != "pending"
    before = {name: (tmp_path / name).read_text() for name in PAGES}
    for name in PAGES:
        (tmp_path / name).unlink()
    publish(tmp_path, plans=plan)
    assert {name: (tmp_path / name).read_text() for name in PAGES} == before
    notices = publish(tmp_path, plans=planned(tmp_path, seeds=[0, 1]))
    assert ("the plan has changed" in notices[0], pooled_row(tmp_path)[-1]) == (True, "pending")


def only(result, method):
    return result.model_copy(update={"cells": tuple(result.select(method=method))})


def pages(folder):
    return {name: (folder / name).read_text() for name in PAGES}


def test_a_study_published_a_method_at_a_time_gives_the_same_pages(results, tmp_path):
    (whole := tmp_path / "whole").mkdir()
    publish(whole, Results(results), "a laptop", planned(whole))
    plan = planned(tmp_path)
    assert publish(tmp_path, Results([only(results[0], "b"), results[1]]), "a laptop", plan) == []
    assert "| s | hapt, watch | a on watch |" in (tmp_path / "tables.md").read_text()
    assert ",watch,,unseen_subject,b," in (tmp_path / "results.csv").read_text()
    assert pooled_row(tmp_path)[-1] == "pending"
    assert publish(tmp_path, Results([only(results[0], "a")]), "a laptop", plan) == []
    assert pages(tmp_path) == pages(whole)


def test_a_changed_method_voids_only_its_own_part(results, tmp_path):
    publish(
        tmp_path, Results([only(results[0], "a"), only(results[0], "b")]), "", planned(tmp_path)
    )
    changed = {"a": NEIGHBOUR, "b": {"model": "qda", "features": "statistics"}}
    (notice,) = publish(tmp_path, plans=planned(tmp_path, methods=changed))
    assert notice.startswith("s.watch.b is left out: the plan has changed")
    assert "| s | watch | b on watch; hapt |" in (tmp_path / "tables.md").read_text()


def test_no_part_is_counted_twice_or_on_other_data(results, tmp_path):
    plan, other = planned(tmp_path), results[0].model_copy(update={"fingerprint": "other"})
    (notice,) = publish(tmp_path, Results([only(results[0], "a"), only(other, "b")]), "", plan)
    assert "s.watch.b is left out: it ran on other data" in notice
    notices = publish(tmp_path, Results(results[:1]), "", plan)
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
    assert reason in planned(tmp_path, **changes)[tmp_path / "evidence"].deviation(results[0])


@pytest.mark.parametrize(
    ("trials", "reason"), [(4, None), (8, "the tuning of a_tuned is not the plan's")]
)
def test_a_tuned_result_must_have_the_plan_s_budget(results, tmp_path, trials, reason):
    planned(tmp_path, defaults={"tune": {"trials": 4}})
    study = load_study(Params(Layout(tmp_path / "evidence")), "s", "watch", generated.description())
    data = generated.windowed()
    started = outline(study, plan_study(study, data), data, "quick")
    counts = {"tuned": results[0].cells[0].counts["none"]}
    cell = results[0].cells[0].model_copy(update={"method": "a_tuned", "counts": counts})
    result = started.model_copy(update={"dataset": "watch", "cells": (cell,)})
    plans = planned(tmp_path, defaults={"tune": {"trials": trials}})
    assert plans[tmp_path / "evidence"].deviation(result) == reason


def test_evidence_holds_no_labels_and_damage_is_named(results, tmp_path):
    publish(tmp_path, Results(results[:1]))
    path = tmp_path / "evidence/s.watch.json.xz"
    assert results[0].timeline is not None
    assert b'"timeline":null' in lzma.decompress(path.read_bytes())
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(HarError, match=r"s\.watch\.json\.xz is damaged"):
        publish(tmp_path)


def test_a_later_verdict_stands_once_it_is_whole_and_the_first_still_opens(results, tmp_path):
    publish(tmp_path, Results(results[:1]), "", planned(tmp_path, datasets=["watch"]))
    first = pages(tmp_path)["verdicts.csv"]
    plans = planned(tmp_path, "evidence/second", datasets=["hapt"])
    assert publish(tmp_path, Results([only(results[1], "a")]), "", plans) == []
    assert (tmp_path / "evidence/second/s.hapt.a.json.xz").is_file()
    assert pages(tmp_path)["verdicts.csv"] == first
    assert "1 of 1 claim of round 2 are pending" in pages(tmp_path)["results.md"]
    assert "Verdicts of round 2" in pages(tmp_path)["tables.md"]
    assert publish(tmp_path, Results([only(results[1], "b")]), "", plans) == []
    assert pages(tmp_path)["verdicts.csv"] == first.replace("watch", "hapt").replace(",1\n", ",2\n")
    assert re.search(r"\| after Holm \|.* before this round \|", pages(tmp_path)["results.md"])
    assert "Verdicts of round 1" in pages(tmp_path)["tables.md"]


def test_each_claim_has_its_newest_verdict_and_a_result_finds_its_own_round(results, tmp_path):
    claims = [{"text": f"{a} wins", "better": a, "worse": b} for a, b in ("ab", "ba")]
    planned(tmp_path, datasets=["watch"], claims=claims)
    plans = planned(tmp_path, "evidence/second", datasets=["watch"], seeds=[1])
    cells = tuple(cell.model_copy(update={"seed": 1}) for cell in results[0].cells)
    for result in (results[0], results[0].model_copy(update={"cells": cells})):
        assert publish(tmp_path, Results([result]), "", plans) == []
    rows = pd.read_csv(tmp_path / "verdicts.csv").query("dataset == 'all'")
    assert (list(rows.claim), list(rows.iloc[:, -1])) == (["b wins", "a wins"], [1, 2])
    assert "## s on watch, round 2" in pages(tmp_path)["tables.md"]


def test_a_claim_waits_only_for_the_datasets_that_it_names(results, tmp_path):
    claims = [{"text": "a wins", "better": "a", "worse": "b", "datasets": ["hapt"]}]
    plans = planned(tmp_path, claims=claims)
    for result in results[::-1]:
        publish(tmp_path, Results([result]), "", plans)
        assert (pooled_row(tmp_path)[3], pooled_row(tmp_path)[-1] == "pending") == ("4", False)


def test_a_claim_waits_only_for_the_methods_that_it_names(results, tmp_path):
    methods = {"a": NEIGHBOUR, "b": {"model": "qda", "features": "mean"}, "c": NEIGHBOUR}
    publish(tmp_path, Results(results), "", planned(tmp_path, methods=methods))
    assert pooled_row(tmp_path)[-1] != "pending"


def test_a_further_question_is_judged_apart_from_the_claims(results, tmp_path):
    claims = [{"text": "a wins", "better": "a", "worse": "b"}]
    claims += [{"text": "b wins", "better": "b", "worse": "a", "aside": True}]
    publish(tmp_path, Results(results), "", planned(tmp_path, claims=claims))
    assert [name for name, text in pages(tmp_path).items() if "b wins" in text] == ["tables.md"]
    assert "## Further questions\n" in pages(tmp_path)["tables.md"]


@pytest.fixture(scope="module")
def ours():
    return plans_in(DOCS / "evidence", PROJECT)


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    copy = shutil.copytree(DOCS, tmp_path_factory.mktemp("docs") / "copy")
    assert publish(copy, plans=plans_in(copy / "evidence", PROJECT)) == []
    return copy


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("verdicts.csv", "pff beats pf,all,150,-0.111,-0.95,0.729,not tested as claimed"),
        ("verdicts.csv", "pf beats 2D,all,150,0.075,-0.755,0.905,not tested as claimed"),
        ("verdicts.csv", "its baselines,all,150,-1.7,-3.003,-0.398,not tested as claimed"),
        ("tables.md", "| reversed | average smooths only cnn_step_1 | -4.8 (-5.4 to -4.2) |"),
        ("tables.md", "(found afterwards) | reversed |  |  | -2.0 (-2.5 to -1.5) |"),
        ("tables.md", "| reversed | undecided without swimming | -4.2"),
        ("results.md", "+1.5 (-0.1 to +3.1) without classyglass"),
        ("tables.md", "no smoothing | not tested as claimed | average smooths only cnn_step_1"),
        ("tables.md", "not like for like: the winner trained on 6.0 times as many samples"),
    ],
)
def test_the_evidence_gives_what_was_found_after_the_plan(rebuilt, page, words):
    assert words in (rebuilt / page).read_text()


@pytest.mark.slow
def test_the_readme_counts_the_papers_claims_as_the_results_do(rebuilt):
    tables = re.findall(
        r"Verdicts of round \d\*\*\n\n(.*?)\n\n", pages(rebuilt)["results.md"], re.S
    )
    lines = ([line.split(" | ") for line in table.splitlines()] for table in tables)
    rows = [dict(zip(head, row, strict=True)) for head, _, *body in lines for row in body]
    rows = [row for row in rows if not re.search("is ours|afterwards|leaderboard", str(row))]
    plain, holm = (
        sum(row[name] not in ("undecided", "not tested as claimed") for row in rows)
        for name in ("verdict", "after Holm")
    )
    words = f"{len(rows)} claims, {holm} are answered after Holm's correction, and {plain} before"
    assert words in (SOURCE_ROOT / "README.md").read_text()


def test_the_readme_gives_the_tuned_lead_as_the_verdicts_do():
    rows = pd.read_csv(DOCS / "verdicts.csv").query("study == 'leaderboard' and dataset == 'all'")
    people, effect, low, high = rows.iloc[0, 3:7]
    words = (
        f"{effect:+.1f} points of macro F (95% interval {low:+.1f} to {high:+.1f}), on {people} "
    )
    assert words in (SOURCE_ROOT / "README.md").read_text()


@pytest.mark.slow
def test_the_readme_gives_the_leak_as_the_tables_do(rebuilt):
    words = r"adds (\S+) points.* is (\S+) on random windows, and (\S+) on unseen"
    gain, leaky, unseen = re.search(words, (SOURCE_ROOT / "README.md").read_text()).groups()
    row = rf"random_windows \| dbn \|.* {leaky} \| {unseen} \| -{gain} \|"
    assert re.search(row, pages(rebuilt)["tables.md"])


@pytest.mark.slow
def test_the_page_of_encoders_gives_what_its_evidence_does():
    study = read_yaml(SOURCE_ROOT / "examples/pretraining.yaml")["study"]["pretraining"]
    files = [each for each in read_evidence(DOCS / "evidence") if each.run[0] == "pretraining"]
    results = results_of(files, claims={"pretraining": [Claim(**c) for c in study["claims"]]})
    page = (DOCS / "pretrained.md").read_text()
    scores = 100 * results.summary.pivot(index="method", columns="dataset", values="macro_f")
    for method in (name for name in scores.index if not name.endswith("_labels_10s")):
        row = [*scores.loc[method], *scores.loc[f"{method}_labels_10s"]]
        assert " | ".join(f"{score:.1f}" for score in row) in page
    effects = list(effect_texts(in_points(results.claims.query("dataset == 'all'"))))
    assert (len(effects), [text for text in effects if text not in page]) == (8, [])


def test_the_shipped_sweep_trains_every_subsequence_on_as_many_samples():
    data = generated.windowed(generated.recordings(bout=3000))
    sweep = load_sweep(PROJECT, "fcn_subsequence", "watch", generated.description())
    samples = []
    for method in sweep.corners:
        train = training_examples(method, data.windows(data.recording_spans), generated.RATE)
        batch = method.training.batch_size * train.windows.length
        samples.append(batch * total_steps(method.training, train))
    assert len(samples) > 1
    assert max(samples) < 1.1 * min(samples)


@pytest.mark.slow
def test_the_published_pages_are_what_the_evidence_gives(rebuilt):
    for name in (*PAGES, "tuned.csv"):
        # A weighted mean's last digit follows the processor.
        pages = ((folder / name).read_text() for folder in (rebuilt, DOCS))
        made, kept = (re.sub(r"0\.\d{13,}", lambda m: f"{float(m[0]):.12g}", p) for p in pages)
        assert made == kept, "Run har publish."
    shipped, published = ((folder / "verdicts.csv").read_text() for folder in (SHIPPED, DOCS))
    assert shipped == published, "Copy it to pipeline/papers."
    assert len((DOCS / "results.md").read_text().splitlines()) <= 180
    assert sum(path.stat().st_size for path in (DOCS / "evidence").rglob("*")) < 5e6


def test_the_second_plan_gives_every_claim_one_rival_and_enough_new_people(ours):
    first, second, _ = ours.values()
    people = {"wisdm_watch": 46, "classyglass": 35, "sisfall": 38, "swimming": 31}
    people |= {"fog_turning": 35, "tug": 23}
    main = {(study, c.text): c for study, own in second.claims.items() for c in own if c.is_main}
    assert set(main) == {(s, c.text) for s, own in first.claims.items() for c in own if c.is_main}
    for key, claim in main.items():
        assert len(claim.worse) == 1
        if not claim.counts("any", joined=True):
            assert set(second.datasets[key]) == {"fog_turning", "tug", "swimming"}
        else:
            assert sum(people[dataset] for dataset in second.datasets[key]) >= 150


def test_the_plans_rest_on_no_preset_and_the_second_on_no_default(ours):
    for folder in ours:
        written = read_yaml(folder / "params.yaml")
        assert not any("from" in entry for entry in written["study"].values())
    plan = Params(Layout(DOCS / "evidence/round2"))
    for name, dataset in ours[plan.layout.root].runs:
        study = planned_study(plan, name, dataset, describe(plan, dataset))
        for _, method, stated in written_out(plan.study(name, dataset)):
            used = study.methods[method].candidates[0].settings()
            assert set(used) - set(stated) <= {"window"}
            assert set(used["training"]) - set(stated["training"]) <= {"precision", "deterministic"}


def test_one_command_makes_a_project_of_the_newest_plan(ours, tmp_path):
    api.init(tmp_path, published=True)
    made, plan = (Params(Layout(folder)) for folder in (tmp_path, list(ours)[-1]))
    assert made.deciding_results() == migrated(plan.deciding_results())
    assert "leaderboard" in made.names("study")


def test_the_third_plan_gives_both_sides_of_a_claim_the_same_search(ours):
    plan, checked = Params(Layout(DOCS / "evidence/round3")), 0
    registered = ours[plan.layout.root]
    for (name, text), datasets in registered.datasets.items():
        claims = [claim for claim in registered.claims[name] if claim.text == text]
        for claim, dataset in product(claims, datasets):
            study = planned_study(plan, name, dataset, describe(plan, dataset))
            sides = [study.methods[side.method] for side in (claim.better, *claim.worse)]
            searches = [side.searched and side.searched.tuning for side in sides]
            budgets = {
                own and (own.settings.trials, tuple(own.decoders), bool(own.portfolio(dataset)))
                for own in searches
            }
            assert len(budgets) == 1, (text, dataset)
            checked += budgets != {None}
    assert checked > 20
