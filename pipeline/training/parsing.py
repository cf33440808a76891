"""From a method's settings, as params.yaml holds them, to a checked Method."""

from collections.abc import Mapping
from typing import Any

from pipeline.config import Config, SettingError, parse, under
from pipeline.datasets.base import Description
from pipeline.errors import unknown
from pipeline.models.catalog import MODELS
from pipeline.models.features import FEATURES
from pipeline.training.method import Method, Scaling
from pipeline.training.settings import Training
from pipeline.windows.windowing import WindowSettings


class CommonKeys(Config):
    """The keys that every method has. Its other keys belong to its model."""

    model: str
    window: WindowSettings
    features: str = "raw"
    scaling: Scaling = "standard"
    training: Training = Training()


def parse_method(settings: Mapping[str, Any], description: Description) -> Method:
    if "model" not in settings:
        raise SettingError("model", f"this key is required. Valid: {', '.join(MODELS.paths)}.")
    kind = MODELS.load(settings["model"], "model")
    valid = [*CommonKeys.model_fields, *kind.model_fields]
    for key in settings:
        if key not in valid:
            raise SettingError(key, unknown("key", key, valid))
    common = parse(CommonKeys, {k: v for k, v in settings.items() if k in CommonKeys.model_fields})
    model = parse(kind, {k: v for k, v in settings.items() if k not in CommonKeys.model_fields})
    if common.features not in FEATURES:
        raise SettingError("features", unknown("features", common.features, FEATURES))
    with under("window"):
        window = common.window.at(description.rate_hz)
    method = Method(common.model, model, window, common.features, common.scaling, common.training)
    method.check(description)
    return method
