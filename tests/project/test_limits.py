import pytest

from pipeline.common.errors import HarError
from pipeline.common.yaml_text import read_yaml
from pipeline.project import planning, training
from pipeline.project.experiments import check_all
from tests.project.test_params import ha, params

LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


def own(**method):
    study = {"window": "ha", "protocols": ["unseen_subject"], "methods": {"m": method}}
    return {"study": {"own": study}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "over 100,000 values"),
        ("a: &a {b: *a}", "alias within itself"),
        ("a: 1\nb: 2026-02-30", "line 2: 2026-02-30 is impossible"),
    ],
    ids=["nested", "circular", "date"],
)
def test_yaml_that_cannot_be_meant_is_refused(tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(HarError, match=message):
        read_yaml(tmp_path / "params.yaml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"ingest": {"watch": {"rate_hz": r}}}, "0.01 to 200,000") for r in (1e6, 1e12, 1e-9)),
        ({"datasets": ["a"], "ingest": {"a": {"path": "a", "max_gap_seconds": 1e9}}}, "3600"),
        ({"sweep": {"cnn_kernels": {"trials": 10**9}}}, "100000"),
        ({"study": {"yang2015": {"decoders": {"smooth": {"length": 10**12}}}}}, "10,000,000"),
        (ha(grid={key: [*range(1, 101)] for key in "abcd"}), r"cnn_pf\.grid: .* are 10,000"),
        (ha(grid={"hidden": [*range(1, 200)]}, seeds=[*range(999)]), "and 100,000"),
        (ha(hidden=10**9), r"cnn_pf\.hidden: 1,000,000,000 is over the limit of 100,000"),
        (ha(hidden=10**5, second_maps=10**5), "weights, over the limit of 1,000,000,000"),
        (ha(tune={"space": {"hidden": {"low": 1, "high": 10**9}}}), "limit of 100,000"),
        (own(model="dbn", width="100000000x"), "weights, over the limit"),
        (own(model="dbn_neighbour", width=10**5), "weights, over the limit"),
        (own(model="mlp", layers=10**9), r"layers: .* limit of 1,000\."),
        (own(model="forest", trees=10**9), "trees: .* limit of 100,000"),
        (own(model="yang_cnn", maps=[1, 10**9, 1]), "maps: .* limit of 100,000"),
        (own(model="blend", network={"maps": 10**9}), r"network\.maps: .* limit"),
        (own(model="blend", network={"maps": 10**5}), "weights, over the limit"),
        (ha(seeds=[2**32]), "less than 4294967296"),
        ({"study": {"ha2016": {"seeds": [2**32]}}}, "less than 4294967296"),
        ({"study": {"ha2016": {"splitting": {"seed": 2**32}}}}, "less than 4294967296"),
        ({"sweep": {"cnn_kernels": {"seed": 2**32}}}, "less than 4294967296"),
        ({"compute": {"storage": "s4://bucket"}}, r"compute\.storage: .* s3://"),
        *(({"compute": {key: 10**9}}, "4096") for key in ("cpus", "cpus_per_task")),
    ],
)
def test_a_refusal_states_its_limit(tmp_path, changes, message):
    with pytest.raises(HarError, match=message):
        check_all(params(tmp_path, **changes))


@pytest.mark.parametrize("command", [planning.plan, lambda own: training.train(own, "watch")])
def test_a_window_longer_than_every_recording_is_refused(tmp_path, command):
    with pytest.raises(HarError, match=r"window\.leaderboard\.length: .* The longest has"):
        command(params(tmp_path, window={"leaderboard": {"length": 10**6}}))
