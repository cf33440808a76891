"""Settings that earlier releases stored, in today's keys."""

from collections.abc import Mapping
from typing import Any

from pipeline.common.config import merged

LABEL_SHARE = "label_share"  # a key of `training` that stood for `condition.labels`
# What a model was, if it was saved before it had these settings.
FORMERLY: dict[str, dict[str, Any]] = {
    "tiny_har": {"layout": "transformer"},
    "scale_trees": {"relations": False},
    "blend": {"trees": {"relations": False}, "perceptron": None, "pool": "product"},
}


def migrated(settings: Any) -> Any:
    """A stored method's settings, or those of every method within a stored plan."""
    if isinstance(settings, list):
        return [migrated(item) for item in settings]
    if not isinstance(settings, Mapping):
        return settings
    found = {key: migrated(value) for key, value in settings.items()}
    training, condition = found.get("training"), found.get("condition") or {}
    if isinstance(training, dict) and (share := training.pop(LABEL_SHARE, 1)) != 1:
        found["condition"] = {"labels": share, **condition}
    return found


def saved_model_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    return merged(FORMERLY.get(str(settings.get("model")), {}), migrated(settings))
