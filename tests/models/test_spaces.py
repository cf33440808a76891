from pathlib import Path

import optuna
import pytest

from pipeline.common.config import SettingError, merged
from pipeline.common.yaml_text import parse_value
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.tuning.space import Space
from pipeline.models.base import Dense
from pipeline.models.base.network import space_of
from pipeline.models.catalog import SELF_CONTAINED, built_in_method
from pipeline.models.dbn import Dbn
from pipeline.models.describing import USUAL_DATA, describe_model
from pipeline.models.mlp import Mlp
from pipeline.training.parsing import parse_method, parse_model
from tests.support import generated

SPECIAL = {
    "sklearn": {"model": "sklearn.svm.SVC"},
    "freeze_index": {"model": "freeze_index", "channel": "wrist_acc_x"},
    "recommended": {
        k: v for k, v in built_in_method({"model": "recommended"}).items() if k != "decoders"
    },
    "dbn_by_input": {"model": "dbn", "features": "spectrum", "width": "3.3x", "max_width": 512},
    "strided": {"model": "deep_conv_lstm", "stride": 2},
}
METHODS = {name: {"model": name} for name in SELF_CONTAINED} | SPECIAL


def draws(space, count=30):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    return [space.settings(space.suggest(study.ask())) for _ in range(count)]


@pytest.mark.parametrize("rate", [5, 20, 32, 50, 100])
@pytest.mark.parametrize("name", METHODS)
def test_every_draw_from_a_built_in_space_is_a_valid_method(name, rate):
    data = generated.description(("Null", "walk"), rate_hz=rate)
    default = {"window": {"length": 60, "step": 12}} | METHODS[name]
    model = parse_method(default, data).model
    written = space_of(model, data)
    for option in written.pop("decoder"):
        decoder = parse_decoder({"decoder": option} if isinstance(option, str) else option)
        assert decoder.level == "sample"
    space = Space(written)
    assert 1 <= len(space.dimensions) <= 7
    assert ("window" in written) != isinstance(model, Dense)
    tightest = {
        key: own.low if key == "window.length" else own.high
        for key, own in space.dimensions.items()
        if own.choices is None
    }
    for drawn in (*draws(space, 15), *space.extremes(), space.settings(tightest)):
        parse_method(merged(default, drawn), data)


def test_a_setting_named_space_does_not_hide_the_space():
    with pytest.warns(UserWarning, match="shadows"):

        class Own(Mlp):
            space: str = "latent"

    assert space_of(Own(), USUAL_DATA) == space_of(Mlp(), USUAL_DATA)


def test_saved_weights_fix_the_shape_and_the_window():
    space = space_of(Dbn(init_from=Path("earlier")), USUAL_DATA)
    assert set(space) == {"decoder", "training", "rotation_degrees"}


@pytest.mark.parametrize("name", ["ha_cnn", "blend", "sklearn.svm.SVC"])
def test_the_space_is_shown(name):
    shown = describe_model(name).partition("at 50 Hz:\n")[2].replace("#   ", "")
    assert parse_value(shown) == space_of(parse_model({"model": name})[1], USUAL_DATA)


def test_seconds_take_steps_and_conditions():
    kernel = {"low": 3, "high": 7, "step": 2, "when": {"length": "1.5s"}}
    space = Space({"length": {"low": "1s", "high": "2s", "step": "0.5s"}, "kernel": kernel})
    drawn = {tuple(own.values()) for own in draws(space, 60)}
    assert drawn == {("1s",), ("2s",), ("1.5s", 3), ("1.5s", 5), ("1.5s", 7)}


@pytest.mark.parametrize(
    ("low", "high", "key"),
    [("1s", 40, "high"), (10, "4s", "low"), ("10s", "9s", "low"), ("1s", "2ms", "high")],
)
def test_a_bad_range_in_seconds_is_refused(low, high, key):
    with pytest.raises(SettingError, match=f"length.{key}: "):
        Space({"length": {"low": low, "high": high}})
