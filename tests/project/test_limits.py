import pytest

from pipeline.common.errors import HarError
from pipeline.common.yaml_text import read_yaml
from pipeline.project import planning, training
from pipeline.project.experiments import check_all
from tests.project.test_params import params

LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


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
    ],
)
def test_a_refusal_states_its_limit(tmp_path, changes, message):
    with pytest.raises(HarError, match=message):
        check_all(params(tmp_path, **changes))


@pytest.mark.parametrize("command", [planning.plan, lambda own: training.train(own, "watch")])
def test_a_window_longer_than_every_recording_is_refused(tmp_path, command):
    with pytest.raises(HarError, match=r"window\.leaderboard\.length: .* The longest has"):
        command(params(tmp_path, window={"leaderboard": {"length": 10**6}}))
