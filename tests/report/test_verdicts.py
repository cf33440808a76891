import csv

import numpy as np
import pytest
from scipy.stats import ttest_1samp
from sklearn.metrics import f1_score

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.config import SettingError
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.datasets.base import axes
from pipeline.experiments.claims import Claim
from pipeline.experiments.results import Counts, DecoderFacts
from pipeline.metrics.tally import Tally
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.results import own_claims
from pipeline.report import contrasts as contrast_tables
from pipeline.report.claims import by_dataset, own_verdicts, plot
from pipeline.report.leaderboard import leaderboard_blocks
from pipeline.report.write import write_report
from pipeline.results import contrasts, verdict_tables, verdicts
from pipeline.results.papers import paper_of
from pipeline.results.results import Results
from pipeline.results.tables import StudyTables
from pipeline.results.verdicts import after_holm, judge_all
from tests.support import generated
from tests.support.results import rows_in
from tests.support.running import run

CLAIM = Claim(text="a beats b", better="a", worse="b")
TWO_POSITIONS = generated.CHANNELS + axes("acc", "ankle", "g")


def judge(study, claim, stored, planned=()):
    return verdicts.judge(study, claim, Results(stored).runs, planned)


def claiming(claim, result):
    return Results([result], claims={result.study: [claim]})


def ablations(result):
    tables = StudyTables(result)
    return rows_in(*contrast_tables.ablations(tables, contrasts.ablations(tables)))


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """A function from each method's score on each person to a result with a fold for each."""
    study = generated.study({"a": generated.NEIGHBOUR}, decoders=["none"])
    real = run(study, generated.windowed(), tmp_path_factory.mktemp("cells"))

    def cell(method, person, score, protocol):
        confusion = [[score, 100 - score, 0], [100 - score, score, 0], [0, 0, 0]]
        counts = Counts(confusion=confusion, misalignment=[0] * 9, bouts=[1, 100 * score])
        facts = {"weights": 1000 // score, "unit_seconds": {person: 1 / score}}
        changes = {"method": method, "protocol": protocol, "fold": person}
        changes |= {"facts": real.cells[0].facts.model_copy(update=facts)}
        return real.cells[0].model_copy(update=changes | {"counts": {"none": {person: counts}}})

    def result(dataset="lab", joined=False, leaky=None, channels=generated.CHANNELS, **methods):
        sides = {"random_windows": leaky or {}, "unseen_subject": methods}
        cells = [
            cell(method, str(person), score, protocol)
            for protocol, own in sides.items()
            for method, scores in own.items()
            for person, score in enumerate(scores)
        ]
        description = generated.description(joined=joined, channels=channels)
        changes = {"cells": cells, "protocols": dict.fromkeys(sides, {}), "budget": "workstation"}  # noqa: RUF024
        changes |= {"methods": dict.fromkeys(methods, real.methods["a"])}
        return real.model_copy(update=changes | {"dataset": dataset, "description": description})

    return result


def test_a_persons_macro_f_is_over_the_classes_that_they_performed():
    truth, predicted = np.random.default_rng(0).integers(0, [[3], [4]], (2, 200))
    expected = f1_score(truth, predicted, labels=[0, 1, 2], average="macro")
    found = Tally.of_windows(truth, predicted, 5).person_metrics(None)
    assert found["macro_f"] == pytest.approx(expected)


def test_datasets_weigh_the_same_and_random_windows_only_stand_beside(scored):
    large = scored("large", a=[82] * 20, b=[80] * 20, leaky={"a": [60] * 20, "b": [99] * 20})
    judgement = judge("s", CLAIM, [large, scored("small", a=[90] * 4, b=[80] * 4)])
    assert (judgement.pooled.value, judgement.pooled.people) == (pytest.approx(0.06), 24)
    assert (judgement.verdict, judgement.findings[0].leaky) == ("holds", pytest.approx(-0.39))
    assert judge("s", CLAIM, [scored(leaky={"a": [90] * 4, "b": [80] * 4})]).findings == []


def test_a_claim_about_transitions_counts_only_real_ones(scored):
    results = [
        scored(name, name == "joined", a=[90] * 4, b=[80] * 4) for name in ("joined", "real")
    ]
    for change in ({"transitions": True}, {"metric": "alignment"}):
        (finding,) = judge("s", CLAIM.model_copy(update=change), results).findings
        assert (finding.dataset, finding.effect.value) == ("real", pytest.approx(0.1))


def test_a_persons_repetitions_are_not_more_people(scored):
    result = scored(a=[90] * 8, b=[80] * 8)
    cells = [c.model_copy(update={"subject": str(int(c.fold) % 2)}) for c in result.cells]
    assert judge("s", CLAIM, [result.model_copy(update={"cells": cells})]).pooled.people == 2


@pytest.mark.parametrize(
    ("changes", "ours", "verdict", "remark"),
    [
        ({}, [20, 21] * 15, "no effect", "a real gain, but under a point"),
        ({}, [29, 12, 23, 21], "undecided", "people would decide it"),
        ({"metric": "weights", "times": 5}, [100] * 4, "holds", ""),
        ({"metric": "speed", "times": 5}, [60, 61, 62, 60], "smaller than claimed", ""),
        ({"metric": "speed", "times": 5}, [10, 11, 10, 11], "reversed", ""),
        ({"metric": "speed", "device": "cuda"}, [60, 61], "not tested as claimed", "on a CPU"),
        ({"metric": "speed", "channels": 113}, [60, 61], "not tested as claimed", "113 channels"),
        ({"metric": "speed", "device": "cpu", "channels": 6}, [60, 61, 62], "holds", ""),
    ],
)
def test_a_verdict_says_what_it_leaves_open(scored, changes, ours, verdict, remark):
    result = scored(a=ours, b=[20] * len(ours))
    judgement = judge("s", CLAIM.model_copy(update=changes), [result])
    assert judgement.verdict == verdict
    assert remark in judgement.remark
    assert judge("s", judgement.claim, [result], ["lab", "other"]).verdict == "pending"


@pytest.mark.parametrize(
    ("hidden", "verdict"), [({}, "reproduced"), ({"hidden": 8}, "smaller than claimed")]
)
def test_weights_are_counted_for_the_papers_own_dataset(scored, hidden, verdict):
    result = scored(cnn_2d=[50] * 2, cnn_1d=[50] * 2)
    for name, facts in result.methods.items():
        settings = {"model": "ha_cnn", "variant": name[-2:], "window": {"length": 60, "step": 30}}
        result.methods[name] = facts.model_copy(update={"candidates": [settings | hidden]})
    (claim,) = (own for own in paper_of("ha2016").claims if own.counted_on)
    judgement = judge("ha2016", claim, [result, result.model_copy(update={"dataset": "other"})])
    assert (judgement.verdict, [own.dataset for own in judgement.findings]) == (
        verdict,
        ["mhealth"],
    )
    if not hidden:
        assert np.exp(judgement.pooled.value) == pytest.approx(4_445_964 / 938_028)


def test_speed_comes_with_the_ratio_of_operations_and_with_what_it_covers(scored):
    result = scored(a=[60] * 4, b=[20] * 4)
    result = result.model_copy(update={"exhibits": {"operations": {"a": 10, "b": 120}}})
    _, table, _ = own_verdicts(claiming(CLAIM.model_copy(update={"metric": "speed"}), result))
    (row,) = rows_in(table)
    shown = row["effect (interval)"], row["people"], row["own metric"]
    assert shown == ("3.0×", "4", "12.0× fewer operations")
    assert "hardware that ran it" in table.note


def with_claims(folder, claims):
    written = read_yaml(SOURCE_ROOT / "params.yaml")
    methods = dict.fromkeys("ab", generated.NEIGHBOUR)
    study = {"window": "ha", "protocols": ["unseen_subject"], "methods": methods, "claims": claims}
    (folder / "params.yaml").write_text(as_yaml(written | {"study": {"trial_run": study}}))
    return own_claims(Params(Layout(folder)))


def test_a_users_claim_gets_its_verdict_and_stays_text(scored, tmp_path):
    claims = with_claims(tmp_path, [{"text": "=<b>$x^$", "better": "a", "worse": "b/none"}])
    write_report(tmp_path, Results([scored(a=[85, 86, 87, 86], b=[80] * 4)], claims=claims))
    header, lab, pooled = csv.reader((tmp_path / "verdicts.csv").read_text().splitlines())
    assert ",".join(header) == "study,claim,dataset,people,effect,low,high,verdict"
    assert (lab[2], pooled[:5], pooled[-1]) == (
        "lab",
        ["trial_run", "'=<b>$x^$", "all", "4", "6.0"],
        "holds",
    )
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page
    assert "Hold</dt><dd>=&lt;b&gt;$x^$ (trial_run)" in page.partition("</section>")[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"worse": ["c"]}, r"claims.1.worse: unknown method 'c'"),
        ({"better": "a/vote"}, r"claims.1.better: unknown decoder"),
        ({"metric": "f1"}, r"claims.1.metric: .*macro_f"),
        ({"better": 3}, r"claims.1.better"),
        ({"text": "first"}, r"claims.1.text: an earlier claim"),
    ],
)
def test_a_bad_claim_is_placed(tmp_path, change, message):
    first = {"text": "first", "better": "a", "worse": "b"}
    with pytest.raises(SettingError, match=message):
        with_claims(tmp_path, [first, first | {"text": "second"} | change])


def test_a_quick_run_stands_beside_the_published_verdicts(scored, tmp_path, monkeypatch):
    monkeypatch.setattr(verdict_tables, "SHIPPED", tmp_path)
    header = ",".join(verdict_tables.CSV)
    (tmp_path / "verdicts.csv").write_text(f"{header}\nha2016,pff beats pf,all,72,2,1.5,2.5,holds")
    result = scored(cnn_pff=[70], cnn_pf=[80]).model_copy(update={"study": "ha2016"})
    figure, table, _ = own_verdicts(Results([result.model_copy(update={"budget": "quick"})]))
    assert "published" in figure.title
    assert [str(cell) for cell in table.rows[0][2:5]] == ["holds", "+2.0 (+1.5 to +2.5)", "-10.0"]
    assert "published" not in next(own_verdicts(Results([result]))).title


def test_holm_agrees_with_adjusted_p_values(scored):
    noise = np.array([-9, -5, -1, 1, 5, 9] * 2)
    gains = [noise + mean for mean in (9, 7, 6, 5, 3, 0)]
    gains[-1] = gains[-1] * 2
    judgements = [judge("s", CLAIM, [scored(a=60 + own, b=[60] * 12)]) for own in gains]
    p = np.array([ttest_1samp(own, 0).pvalue for own in gains])
    adjusted = np.empty(len(p))
    adjusted[p.argsort()] = np.maximum.accumulate(np.sort(p) * np.arange(len(p), 0, -1))
    assert 0 < (adjusted < 0.05).sum() < (p < 0.05).sum()
    assert after_holm(judgements) == ["holds" if own < 0.05 else "undecided" for own in adjusted]


@pytest.mark.parametrize(
    ("gains", "answer"),
    [([0, 1, 0, -1] * 5, "yes"), ([0, 4] * 10, "no"), ([9, 10] * 10, "exceeded")],
)
def test_a_papers_effect_is_ruled_out_in_its_own_metric(scored, gains, answer):
    result = scored(channels=TWO_POSITIONS, cnn_pf=[60 + gain for gain in gains], cnn_2d=[60] * 20)
    rows = rows_in(*own_verdicts(Results([of_study(result, "ha2016")])))
    (row,) = (row for row in rows if row["claim"] == "pf beats 2D")  # +2.2 in accuracy
    assert row["ruled out"].split()[0] == answer


def test_within_a_person_the_units_are_repetitions(scored):
    result = scored(a=[70, 72, 74, 76], b=[60] * 4)
    cells = [cell.model_copy(update={"subject": "only"}) for cell in result.cells]
    result = result.model_copy(update={"cells": cells})
    assert judge("s", CLAIM, [result]).verdict == "undecided"
    within = judge("s", CLAIM.model_copy(update={"within_person": True}), [result])
    assert (within.verdict, within.pooled.people) == ("holds", 4)
    for tables in (own_verdicts, by_dataset):
        assert rows_in(*tables(claiming(within.claim, result)))[0]["people"] == "4 repetitions"


def with_facts(result, method, **facts):
    cells = [
        c.model_copy(update={"facts": c.facts.model_copy(update=facts)})
        if c.method == method
        else c
        for c in result.cells
    ]
    return result.model_copy(update={"cells": cells})


def of_study(result, study, **changes):
    return result.model_copy(update={"study": study, **changes})


@pytest.mark.parametrize("restated", [False, True])
def test_has_claims_count_only_data_with_several_positions_and_sensors(scored, restated):
    def ha(dataset, channels, score):
        result = scored(dataset, channels=channels, cnn_pff=[score, score + 1] * 2, cnn_pf=[70] * 4)
        return of_study(result, "ha2016")

    own = {"ha2016": [Claim(text="pff beats pf", better="cnn_pff", worse="cnn_pf")] * restated}
    wrist, body = ha("wrist", generated.CHANNELS, 50), ha("body", TWO_POSITIONS, 80)
    no_gyroscope = ha("acc", axes("acc", "wrist", "g") + axes("acc", "ankle", "g"), 50)
    for result, lack in ((wrist, "body positions"), (no_gyroscope, "kinds of sensor")):
        (alone,) = judge_all([StudyTables(result)], own)
        assert (alone.verdict, alone.remark) == ("not tested as claimed", f"needs 2 or more {lack}")
    rows = verdict_tables.csv_rows(Results([wrist, body], claims=own).claims).itertuples()
    assert [(row.dataset, row.effect, row.verdict) for row in rows] == [
        ("wrist", -19.5, "not tested as claimed"),
        ("body", 10.5, "holds"),
        ("all", 10.5, "holds"),
    ]


@pytest.mark.parametrize(
    ("changes", "ours", "theirs", "verdict"),
    [
        ({"metric": "speed", "device": "cuda"}, {"device": "cuda"}, {}, "not tested as claimed"),
        ({"metric": "speed"}, {"device": "cuda"}, {"weights": None}, "not tested as claimed"),
        ({"metric": "speed"}, {"precision": "bfloat16"}, {}, "not tested as claimed"),
        ({"metric": "speed", "device": "cuda"}, {"device": "cuda"}, {"device": "cuda"}, "holds"),
        ({}, {}, {"device": "cuda"}, "not tested as claimed"),
        ({}, {}, {"precision": "bfloat16"}, "not tested as claimed"),
        ({}, {"device": "cuda", "precision": "bfloat16"}, {"weights": None}, "holds"),
        ({}, {"device": "cuda"}, {"settings": {"model": "scale_perceptron", "frames": 9}}, "holds"),
        ({"metric": "weights"}, {"device": "cuda"}, {}, "holds"),
    ],
)
def test_a_claim_needs_both_sides_networks_on_the_same_hardware(
    scored, changes, ours, theirs, verdict
):
    result = with_facts(with_facts(scored(a=[60, 61] * 2, b=[20] * 4), "a", **ours), "b", **theirs)
    assert judge("s", CLAIM.model_copy(update=changes), [result]).verdict == verdict


@pytest.mark.parametrize("facts", [{"device": "cuda"}, {"precision": "bfloat16"}])
def test_no_paired_difference_is_decided_across_hardware(scored, facts):
    result = scored(recommended=[90, 91] * 2, cnn_pf=[80, 81] * 2, cnn_2d=[60] * 4)
    plain = result.methods["cnn_2d"]
    fewer = plain.candidates[0] | {"condition": {"people": 2}}
    result.methods["cnn_2d"] = plain.model_copy(update={"candidates": [fewer]})
    for own, alike in ((result, True), (with_facts(result, "cnn_2d", **facts), False)):
        runs = [StudyTables(own)]
        found = [
            Results([own]).compare("cnn_pf", "cnn_2d").verdict,
            ablations(of_study(own, "ha2016"))[0]["verdict"],
            rows_in(*leaderboard_blocks([[StudyTables(of_study(own, "leaderboard"))]]))[-1][
                "recommended is"
            ],
            contrasts.generalisation(*runs).verdict[0],
            contrasts.differences(runs, runs, ("cnn_pf", "cnn_2d")).verdict[0],
        ]
        expected = (
            ["holds", "helps", "ahead", "reversed", "holds"] if alike else ["not like for like"] * 5
        )
        assert [str(cell).partition(":")[0] for cell in found] == expected


def dense_and_sliding(scored, **scores):
    """A result of `fcn` and `cnn`, from each decoder's score of the first. The second has 60."""
    each = {name: scored(fcn=[own, own + 1] * 2, cnn=[60] * 4) for name, own in scores.items()}
    cells = [
        same[0].model_copy(
            update={"counts": {d: c.counts["none"] for d, c in zip(each, same, strict=True)}}
        )
        for same in zip(*(result.cells for result in each.values()), strict=True)
    ]
    decoders = {name: DecoderFacts(level="sample", settings={"decoder": name}) for name in each}
    result = of_study(each["average"], "yao2017", cells=cells, decoders=decoders)
    return with_facts(result, "fcn", settings={"test_subsequence": 100})


@pytest.mark.parametrize(
    ("scores", "rows"),
    [
        ({}, [("not tested as claimed", "-9.5")]),
        ({"smooth": 55}, [("reversed", "-9.5"), ("reversed", "-4.5")]),
        ({"smooth": 65}, [("undecided", "-9.5"), ("holds", "+5.5")]),
    ],
)
def test_a_decoder_that_smooths_only_one_side_decides_no_claim_alone(scored, scores, rows):
    result = dense_and_sliding(scored, average=50, **scores)
    claim = Claim(text="dense wins", better="fcn/average", worse="cnn/average")
    found = rows_in(*own_verdicts(claiming(claim, of_study(result, "mine"))))
    assert [(row["verdict"], row["effect (interval)"].split()[0]) for row in found] == rows
    assert found[0]["remark"] == "average smooths only cnn"
    assert ablations(result)[0]["verdict"] == "not like for like: average smooths only cnn"


def test_yaos_study_is_judged_with_both_sides_smoothed(scored):
    decoders = Params(Layout(SOURCE_ROOT)).study("yao2017", "watch").decoders
    result = dense_and_sliding(scored, **{d: 65 if d == "smooth" else 50 for d in decoders})
    judgements = judge_all([StudyTables(result)], {})
    assert [(j.verdict, round(100 * j.pooled.value, 1)) for j in judgements] == [("holds", 5.5)] * 2
    assert ablations(result)[0]["verdict"] == "helps"
    _, table, _ = own_verdicts(Results([of_study(result, "yao2017", budget="quick")]))
    _, claim, _, _, yours, *_ = table.rows[0]
    assert (claim, yours.split()[0]) == ("The FCN beats its baselines", "+5.5")


def test_holm_withdraws_a_verdict_and_gives_no_other(scored):
    """Wider intervals hide that two datasets disagree, which must not leave `no effect`."""
    gains = {"up": [0, 1, 1, 1, 1, 0] * 2, "down": [-1, -1, -1, -1, 0, 0] * 2}
    results = [scored(name, a=60 + np.array(own), b=[60] * 12) for name, own in gains.items()]
    judgements = [judge("s", CLAIM, results)] * 100
    assert judgements[0].verdict == "depends on the data"
    assert set(after_holm(judgements)) == {"undecided"}


@pytest.mark.parametrize(("others", "marked"), [(0, False), (99, True)])
def test_the_plot_marks_a_verdict_that_holm_withdraws(scored, others, marked):
    judgement = judge("s", CLAIM, [scored("d", a=[70, 66, 60, 58] * 3, b=[60] * 12)])
    table = verdict_tables.claims_table([judgement] * (1 + others))
    drawn = next(plot(table.head(2), "Effects")).picture.saved("svg").decode()
    assert judgement.verdict == "holds"
    assert ("holds †" in drawn, "undecided after Holm" in drawn) == (marked, marked)
