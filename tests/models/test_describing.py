import pytest

from pipeline.common.errors import HarError
from pipeline.common.yaml_text import parse_value
from pipeline.models.catalog import METHODS, MODELS, built_in_method
from pipeline.models.describing import describe_model, meanings
from pipeline.training.parsing import parse_model
from stages import show

NAMES = [name for name in MODELS.paths if name != "sklearn"]


@pytest.mark.parametrize("name", NAMES)
def test_a_built_in_model_explains_itself_and_every_key(name):
    kind = MODELS.load(name)
    assert kind.__doc__
    assert [key for key, meaning in meanings(kind).items() if not meaning] == []


@pytest.mark.parametrize("name", [*NAMES, *METHODS, "sklearn.svm.SVC"])
def test_what_is_shown_can_be_pasted_and_gives_the_defaults(name):
    shown, named = parse_value(describe_model(name)), {"model": name}
    usual = built_in_method(named) or named
    assert shown.pop("decoders", None) == usual.pop("decoders", None)
    assert parse_model(shown)[1].model_dump() == parse_model(usual)[1].model_dump()


def test_har_show_needs_no_project_and_prefers_a_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    show.command("forest")
    assert "The fewest windows in a leaf.\nmin_samples_leaf: 1" in capsys.readouterr().out
    with pytest.raises(HarError, match="forest"):
        show.command("forrest")
    (tmp_path / "params.yaml").write_text("study: {forest: {window: w}}")
    show.command("forest")
    assert parse_value(capsys.readouterr().out) == {"study": {"forest": {"window": "w"}}}
